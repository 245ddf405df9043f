"""Write Pyomo expressions as LaTeX that works both in pdfLaTeX, with amsmath, and in a notebook's MathJax.

`symbols` writes names and numbers, `formulas` writes expressions, and `layout` breaks them into lines and blocks.
"""
