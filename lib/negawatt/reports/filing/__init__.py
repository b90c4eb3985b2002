"""The load impact workbooks that evaluators file: menus, a 24-hour table and a chart."""
