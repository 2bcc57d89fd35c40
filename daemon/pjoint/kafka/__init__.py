"""Every Kafka client."""
