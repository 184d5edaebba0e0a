"""An engine as bytes, and back."""
