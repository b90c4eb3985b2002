"""From users' files to tidy tables."""
