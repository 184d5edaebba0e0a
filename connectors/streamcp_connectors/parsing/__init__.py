"""From what people write to checked events: names, numbers, times and JSON."""
