"""Load impacts as in SCE's 2012 evaluation: ex post regressions and ex ante simulation."""
