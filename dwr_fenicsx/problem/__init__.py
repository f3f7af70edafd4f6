"""What is to be solved, as frozen records. Knows no solver."""
