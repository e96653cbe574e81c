"""The panels below the plots."""
