"""YAML: designs, device cards, analyses, sweeps, searches and fits."""
