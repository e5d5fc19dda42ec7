"""What the papers prove about each method's precision on many samples."""
