"""Read: from what people write to checked events."""
