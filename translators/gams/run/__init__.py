"""The execution of statements: assignments, loops, displays and solves."""
