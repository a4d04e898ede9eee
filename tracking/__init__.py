"""Results on disk, on the terminal, in pictures and in MLflow."""
