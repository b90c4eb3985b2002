"""What all jobs share: their declaration, blocks, runs, the terminal and the command line."""
