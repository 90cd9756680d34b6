"""The stack's SQS queues."""
