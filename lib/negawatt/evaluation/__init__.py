"""PJM's baseline study: segments, summaries, leaders, gaming and cost."""
