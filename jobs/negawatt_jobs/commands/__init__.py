"""The jobs on a cube whose series are zones."""
