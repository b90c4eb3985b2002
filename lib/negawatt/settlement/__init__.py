"""Real events: their hours, payments, capacity, certification and the audit trail."""
