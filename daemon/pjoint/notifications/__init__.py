"""Messages to people, through Apprise: what is news to whom, in which words, and how often."""
