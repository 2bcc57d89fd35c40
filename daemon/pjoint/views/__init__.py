"""For people: terminal text, `explain` and the HTML report."""
