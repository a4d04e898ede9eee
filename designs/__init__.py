"""What a circuit is: netlists, elements, device equations and file formats."""
