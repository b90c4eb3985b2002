"""NYISO's system-level methods: top-down estimates, peak normalization and localities."""
