"""The baseline methods. `catalog` gives them their names and numbers."""
