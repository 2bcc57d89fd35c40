"""What a spacecraft could see, and how its detectors answer a source there."""
