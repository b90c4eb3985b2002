"""Baseline methods, their adjustments, error metrics and segments.

Customers are the last axis of every array, and the innermost loop of every kernel, which the
compiler turns into vector instructions. No customer's arithmetic depends on its neighbours.
"""
