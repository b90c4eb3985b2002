"""HTML pages and workbooks, made from result tables only."""
