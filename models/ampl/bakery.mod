# A linear program, solved through its optimality conditions. The duals are the values of extra flour and oven time.

set GOODS;
set INPUTS;
param margin {GOODS};
param stock {INPUTS} >= 0;
param need {INPUTS, GOODS} >= 0;
check {g in GOODS}: exists {i in INPUTS} need[i, g] > 0;

var Bake {GOODS} >= 0;

maximize Profit: sum {g in GOODS} margin[g] * Bake[g];
subject to Use {i in INPUTS}: sum {g in GOODS} need[i, g] * Bake[g] <= stock[i];

data;
param: GOODS: margin := bread 3  cake 4  pie 2;
param: INPUTS: stock := flour 100  oven 80;
param need:  bread  cake  pie :=
    flour      2     1     1
    oven       1     2     2 ;

solve;
display Profit, Bake, Bake.rc;
display Use.dual, Use.slack;
