"""The PJM baseline study, rerun on a cube."""
