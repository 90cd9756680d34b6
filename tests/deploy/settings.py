"""Where, and with what, the template is taken to be deployed."""

REGION = "eu-central-1"
ACCOUNT = "123456789012"
STACK = "s" * 58  # The longest name that the docs allow.

EVERY_OPTION = {
    "RioTokenUrl": "https://auth.example.com/token",
    "RioApiBaseUrl": "https://api.example.com",
    "Streams": "assets,drivers,tags,transport_orders,tachograph_files,live_state",
    "StreamsFile": "streams.staging.toml",
    "SyncIntervalMinutes": "1",
    "EraseAfterDays": "-1",
    "TokenStore": "dynamodb",
    "MaxConcurrentSyncs": "1000",
    "AlarmEmail": "ops@example.com",
    "WebhookAllowedIps": "192.0.2.0/24, 2001:db8::/32",
    "WebhookIdPath": "ids[0]",
    "WebhookTypePath": "kind == 'K2' && 'terminated' || 'booked'",
    "WebhookNamePath": "account.title",
    "NotifyUrl": "https://example.com/events",
    "LogRetentionDays": "365",
    "PermissionsBoundaryArn": "arn:aws:iam::123456789012:policy/team/boundary",
}
