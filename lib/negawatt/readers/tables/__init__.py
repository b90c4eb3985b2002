"""The small tables: customers, events, population and the like."""
