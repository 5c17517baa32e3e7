"""What a researcher computes from one experiment."""
