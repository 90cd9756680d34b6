AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: rio-partner keeps the data of each customer who books your RIO marketplace app.

# Exceptions to cfn-lint's rules. They stand here because SAM generates some of the resources concerned.
Metadata:
  cfn-lint:
    config:
      ignore_checks:
        - W1100   # The SAM CLI resolves YAML's anchors and merges before CloudFormation sees the template.
        - ES2000  # Access logs need a role that is set for the whole account, which a stack must not take over.
        - WS2002  # A trace of the API would record the webhook's URL, and so its secret.
        - WS1000  # Without the API's part, traces add little to the correlation id in the logs.
        - WS1004  # Each function has a log group with a retention, but the rule overlooks LoggingConfig.
        - ES6000  # The one queue without a dead-letter queue is the dead-letter queue.
        - ES7000  # An alarm that could not be mailed still shows on the dashboard.

Parameters:
  RioTokenUrl:
    Type: String
    Default: https://auth.iam.rio.cloud/oauth/token
    Description: RIO's OAuth token endpoint.
    AllowedPattern: '^(https://\S+|http://(localhost|127\.0\.0\.1|\[::1\]|host\.docker\.internal)(:\d+)?(/\S*)?)$'
    ConstraintDescription: must be an https URL; plain http is accepted only for a local host
  RioApiBaseUrl:
    Type: String
    Default: ""
    Description: Leave empty for RIO's own hosts. When set, each API is at <base>/<API name>.
    AllowedPattern: &optional-url '^(https://\S+|http://(localhost|127\.0\.0\.1|\[::1\]|host\.docker\.internal)(:\d+)?(/\S*)?)?$'
    ConstraintDescription: must be empty or an https URL; plain http is accepted only for a local host
  Streams:
    Type: String
    Default: assets,drivers,tags,transport_orders,tachograph_files
    Description: The streams to sync, separated by commas. live_state, vehicle_events and those in layers/core/streams.toml are also available.
    AllowedPattern: '^ *[a-z][a-z0-9_]* *(, *[a-z][a-z0-9_]* *)*$'
    ConstraintDescription: must be stream names separated by commas, such as assets,tachograph_files
  StreamsFile:
    Type: String
    Default: streams.toml
    Description: The file in layers/core that holds this stack's declarations.
    AllowedPattern: '^streams[A-Za-z0-9._-]*\.toml$'
    ConstraintDescription: must be a name such as streams.staging.toml, without a folder
  SyncIntervalMinutes:
    Type: Number
    Default: 15
    MinValue: 1
    Description: How often each customer is synced.
  EraseAfterDays:
    Type: Number
    Default: 30
    MinValue: -1
    Description: Days from a termination to the erasure of the customer's data, or days of RIO's refusals (at least 7). -1 is never.
  TokenStore:
    Type: String
    Default: secretsmanager
    AllowedValues: [secretsmanager, dynamodb]
    Description: Where access tokens are cached. Secrets Manager costs $0.40 per customer and month.
  MaxConcurrentSyncs:
    Type: Number
    Default: 2  # The most that leaves the webhook an instance where Lambda's quota is 10.
    MinValue: 2
    MaxValue: 1000
    Description: How many customers are synced at the same time. Before you raise it, see that Lambda's quota has room.
  AlarmEmail:
    Type: String
    Default: ""
    Description: The address that receives alarms. It must confirm the subscription.
    AllowedPattern: '^([^@\s]+@[^@\s]+)?$'
    ConstraintDescription: must be empty or one e-mail address
  WebhookAllowedIps:
    Type: String
    Default: ""
    Description: Addresses or CIDR ranges that may call the webhook, separated by commas. Empty allows all.
    AllowedPattern: '^[0-9a-fA-F.:/, ]*$'
    ConstraintDescription: must be addresses or CIDR ranges separated by commas, such as 192.0.2.0/24
  WebhookIdPath:
    Type: String
    Default: ""
    Description: JMESPath to the integration id, for a webhook format that is not recognised.
  WebhookTypePath:
    Type: String
    Default: ""
    Description: JMESPath to the message's type, for a webhook format that is not recognised.
  WebhookNamePath:
    Type: String
    Default: ""
    Description: JMESPath to the customer's name in a booking. Empty looks for account_name and the like.
  NotifyUrl:
    Type: String
    Default: ""
    Description: Where each event is POSTed, by the Standard Webhooks specification. Empty is off.
    AllowedPattern: *optional-url
    ConstraintDescription: must be empty or an https URL; plain http is accepted only for a local host
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 3, 7, 14, 30, 60, 90, 180, 365]
    Description: How long the functions' logs are kept.
  PermissionsBoundaryArn:
    Type: String
    Default: ""
    Description: The managed policy that every role of the stack gets as its permissions boundary. Empty is none.
    AllowedPattern: '^(arn:[a-z-]+:iam::(\d{12}|aws):policy/\S+)?$'
    ConstraintDescription: must be empty or the ARN of a managed policy

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasBoundary: !Not [!Equals [!Ref PermissionsBoundaryArn, ""]]
  Notifies: !Not [!Equals [!Ref NotifyUrl, ""]]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [x86_64]
    Handler: app.handler
    Layers: [!Ref CoreLayer]
    Environment:
      Variables:
        POWERTOOLS_SERVICE_NAME: !Ref AWS::StackName
        CONTROL_TABLE: !Ref ControlTable
        # For `sam local invoke`, which forwards declared variables only. An empty AWS_ENDPOINT_URL
        # would hide the one that an emulator provides.
        LOCAL_AWS_ENDPOINT: ""

Resources:
  CoreLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      BuildArchitecture: x86_64
    Properties:
      ContentUri: layers/core
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [x86_64]
      LayerName: !Sub ${AWS::StackName}-core
      RetentionPolicy: Retain  # Your own functions may still refer to an earlier version.

  # ---- A booking arrives ----

  Api:
    Type: AWS::Serverless::Api
    Properties:
      Name: !Ref AWS::StackName
      StageName: v1
      OpenApiVersion: 3.0.1  # Without it SAM adds a second stage, named Stage.
      EndpointConfiguration:
        Type: REGIONAL
      Auth:
        DefaultAuthorizer: AWS_IAM
        InvokeRole: NONE  # Otherwise each caller would need the right to invoke the function.
      # Bytes that are not UTF-8 survive only if the body is passed on as binary.
      BinaryMediaTypes: ["*/*"]
      MethodSettings:
        - ResourcePath: /*
          HttpMethod: "*"
          ThrottlingRateLimit: 200
          ThrottlingBurstLimit: 400

  WebhookSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The secret in the callback URL that RIO is given.
      # Any change here rotates the secret, after which RIO must be given the new URL.
      GenerateSecretString:
        PasswordLength: 48
        ExcludePunctuation: true
        # For MiniStack, which ignores the flag. Secrets Manager refuses a list of every mark, so this
        # spares one that is harmless in a URL: _
        ExcludeCharacters: '!"#$%&''()*+,-./:;<=>?@[\]^`{|}~'

  WebhookFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Stores each message from RIO before it answers.
      # A deploy changes the handler and the layer in one call, and the package in the next. With all its code
      # in the layer, this function never runs half of each release, and so loses no booking to an upgrade.
      Handler: rio_partner.webhook.app.handler
      CodeUri: functions/webhook
      MemorySize: 512
      Timeout: 15
      Role: !GetAtt WebhookRole.Arn
      LoggingConfig: {LogGroup: !Ref WebhookLogs}
      Environment:
        Variables:
          WEBHOOK_SECRET_ARN: !GetAtt WebhookSecret.Id
          WEBHOOK_ALLOWED_IPS: !Ref WebhookAllowedIps
          WEBHOOK_ID_PATH: !Ref WebhookIdPath
          WEBHOOK_TYPE_PATH: !Ref WebhookTypePath
      Events:  # RIO cannot sign with IAM. The function checks a secret of its own.
        Post:
          Type: Api
          Properties: &open {RestApiId: !Ref Api, Auth: {Authorizer: NONE}, Method: POST, Path: /webhook}
        Put: {Type: Api, Properties: {<<: *open, Method: PUT, Path: /webhook}}
        PostWithPath: {Type: Api, Properties: {<<: *open, Method: POST, Path: "/webhook/{proxy+}"}}
        PutWithPath: {Type: Api, Properties: {<<: *open, Method: PUT, Path: "/webhook/{proxy+}"}}
        Delete: {Type: Api, Properties: {<<: *open, Method: DELETE, Path: "/webhook/{proxy+}"}}
        Probe: {Type: Api, Properties: {<<: *open, Method: GET, Path: "/webhook/{proxy+}"}}

  # Roles are spelled out, since one that SAM generates may write to every log group and read every queue.
  WebhookRole:
    Type: AWS::IAM::Role
    Properties:
      PermissionsBoundary: &boundary !If [HasBoundary, !Ref PermissionsBoundaryArn, !Ref AWS::NoValue]
      AssumeRolePolicyDocument: &for-lambda
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRole
            Principal: {Service: lambda.amazonaws.com}
      Policies:
        - PolicyName: webhook
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: &write-logs [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt WebhookLogs.Arn
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt WebhookSecret.Id}
              - Effect: Allow
                Action: dynamodb:PutItem
                Resource: !GetAtt ControlTable.Arn
                Condition:  # Otherwise a write could read the item that it replaces.
                  StringEqualsIfExists: {dynamodb:ReturnValues: NONE}

  WebhookLogs: &log-group
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  # Integrations with their events, and webhook deliveries. Keys and indexes are described in rio_partner/aws/keys.py.
  ControlTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: due_shard, AttributeType: S}
        - {AttributeName: due_at, AttributeType: "N"}
        - {AttributeName: listed_as, AttributeType: S}
        - {AttributeName: listed_id, AttributeType: S}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - {AttributeName: due_shard, KeyType: HASH}
            - {AttributeName: due_at, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: listing
          KeySchema:
            - {AttributeName: listed_as, KeyType: HASH}
            - {AttributeName: listed_id, KeyType: RANGE}
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [status]}
      StreamSpecification: {StreamViewType: NEW_IMAGE}
      TimeToLiveSpecification: {AttributeName: expires_at, Enabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      # Encrypted all the same, under DynamoDB's own key. `true` needs a KMS key that a new account makes on
      # first use, which can fail the create. Leaving the line out fails the update of a table that had it.
      SSESpecification: {SSEEnabled: false}

  # ---- Its consequences: a status, events and a job ----

  LifecycleFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Applies deliveries, publishes events and starts urgent jobs.
      CodeUri: functions/lifecycle
      MemorySize: 256
      Timeout: 60
      Role: !GetAtt LifecycleRole.Arn
      LoggingConfig: {LogGroup: !Ref LifecycleLogs}
      Environment:
        Variables:
          SYNC_QUEUE_URL: !Ref SyncQueue
          EVENT_BUS: !Ref EventBus
          WEBHOOK_NAME_PATH: !Ref WebhookNamePath
          ERASE_AFTER_DAYS: !Ref EraseAfterDays
      Events:
        Changes:
          Type: DynamoDB
          Properties:
            Stream: !GetAtt ControlTable.StreamArn
            StartingPosition: TRIM_HORIZON
            BatchSize: 25
            FilterCriteria:
              Filters:
                - Pattern: '{"dynamodb": {"NewImage": {"wake": {"BOOL": [true]}}}}'
            FunctionResponseTypes: [ReportBatchItemFailures]
            # Giving up loses nothing: the item stays due, so the scheduler comes back to it.
            MaximumRetryAttempts: 5
            MaximumRecordAgeInSeconds: 3600
            DestinationConfig:
              OnFailure:
                Destination: !GetAtt DeadLetterQueue.Arn

  LifecycleRole:
    Type: AWS::IAM::Role
    Properties:
      PermissionsBoundary: *boundary
      AssumeRolePolicyDocument: *for-lambda
      Policies:
        - PolicyName: lifecycle
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *write-logs, Resource: !GetAtt LifecycleLogs.Arn}
              - Effect: Allow
                Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator]
                Resource: !GetAtt ControlTable.StreamArn
              - Effect: Allow
                Action: dynamodb:ListStreams
                Resource: "*"  # It takes no other.
              - &follow-up
                Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
                Resource: !GetAtt ControlTable.Arn
              - {Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt SyncQueue.Arn, !GetAtt DeadLetterQueue.Arn]}
              - {Effect: Allow, Action: events:PutEvents, Resource: !GetAtt EventBus.Arn}

  LifecycleLogs: {<<: *log-group}

  EventBus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Sub ${AWS::StackName}-events

  SchedulerFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Follows up whatever is due, and so queues the regular syncs.
      CodeUri: functions/scheduler
      MemorySize: 512
      Timeout: 55
      Role: !GetAtt SchedulerRole.Arn
      LoggingConfig: {LogGroup: !Ref SchedulerLogs}
      Environment:
        Variables:
          SYNC_QUEUE_URL: !Ref SyncQueue
          EVENT_BUS: !Ref EventBus
          WEBHOOK_NAME_PATH: !Ref WebhookNamePath
          STREAMS: !Ref Streams
          STREAMS_FILE: !Ref StreamsFile
          SYNC_INTERVAL_MINUTES: !Ref SyncIntervalMinutes
          ERASE_AFTER_DAYS: !Ref EraseAfterDays
      Events:
        EveryMinute:
          Type: ScheduleV2
          Properties:
            Name: !Sub ${AWS::StackName}-tick
            ScheduleExpression: rate(1 minute)
            PermissionsBoundary: *boundary  # For the role that SAM makes for the timer.

  SchedulerRole:
    Type: AWS::IAM::Role
    Properties:
      PermissionsBoundary: *boundary
      AssumeRolePolicyDocument: *for-lambda
      Policies:
        - PolicyName: scheduler
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *write-logs, Resource: !GetAtt SchedulerLogs.Arn}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: [!Sub "${ControlTable.Arn}/index/due", !Sub "${ControlTable.Arn}/index/listing"]
              - {Effect: Allow, Action: dynamodb:BatchGetItem, Resource: !GetAtt ControlTable.Arn}
              - *follow-up
              - {Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt SyncQueue.Arn}
              - {Effect: Allow, Action: events:PutEvents, Resource: !GetAtt EventBus.Arn}

  SchedulerLogs: {<<: *log-group}

  SyncQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720  # Six times the sync function's timeout.
      SqsManagedSseEnabled: true
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        maxReceiveCount: 5

  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true

  # ---- A token ----

  # Declared without a value, so that no deploy can overwrite what `rio-partner configure` stored.
  CredentialsSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The client id and secret from RIO. Set them with `rio-partner configure`.

  TokenFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Hands out a valid RIO access token for one integration.
      CodeUri: functions/token
      MemorySize: 256
      Timeout: 30
      Role: !GetAtt TokenRole.Arn
      LoggingConfig: {LogGroup: !Ref TokenLogs}
      Environment:
        Variables:
          RIO_TOKEN_URL: !Ref RioTokenUrl
          CREDENTIALS_SECRET_ARN: !GetAtt CredentialsSecret.Id
          TOKEN_TABLE: !Ref TokenTable
          TOKEN_STORE: !Ref TokenStore
          TOKEN_SECRET_PREFIX: !Sub rio-partner/${AWS::StackName}/tokens/

  TokenRole:
    Type: AWS::IAM::Role
    Properties:
      PermissionsBoundary: *boundary
      AssumeRolePolicyDocument: *for-lambda
      Policies:
        - PolicyName: token
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *write-logs, Resource: !GetAtt TokenLogs.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt CredentialsSecret.Id}
              # With either TokenStore, so that secrets made before a switch can be removed.
              - Effect: Allow
                Action: [secretsmanager:CreateSecret, secretsmanager:GetSecretValue, secretsmanager:PutSecretValue,
                         secretsmanager:DeleteSecret]
                Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:rio-partner/${AWS::StackName}/tokens/*
              - {Effect: Allow, Action: dynamodb:GetItem, Resource: !GetAtt ControlTable.Arn}
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:DeleteItem]
                Resource: !GetAtt TokenTable.Arn

  TokenLogs: {<<: *log-group}

  # Refresh leases, and the tokens themselves with TokenStore=dynamodb. A cache: no backups, no stream.
  TokenTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
      SSESpecification: {SSEEnabled: false}  # As for ControlTable.

  # ---- The customer's data ----

  SyncFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Verifies, syncs or erases one customer.
      CodeUri: functions/sync
      MemorySize: 512
      Timeout: 120
      EphemeralStorage:
        Size: 2048  # Eight downloads of the largest file allowed.
      Role: !GetAtt SyncRole.Arn
      LoggingConfig: {LogGroup: !Ref SyncLogs}
      Environment:
        Variables:
          RECORDS_TABLE: !Ref RecordsTable
          DATA_BUCKET: !Ref DataBucket
          TOKEN_FUNCTION: !Ref TokenFunction
          RIO_API_BASE_URL: !Ref RioApiBaseUrl
          STREAMS: !Ref Streams
          STREAMS_FILE: !Ref StreamsFile
          SYNC_INTERVAL_MINUTES: !Ref SyncIntervalMinutes
          ERASE_AFTER_DAYS: !Ref EraseAfterDays
          WEBHOOK_NAME_PATH: !Ref WebhookNamePath
          # By default, glibc lets each thread keep the memory of a large page after it has been freed.
          MALLOC_MMAP_THRESHOLD_: "1048576"
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt SyncQueue.Arn
            BatchSize: 1  # No customer waits behind another inside a batch.
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig:
              MaximumConcurrency: !Ref MaxConcurrentSyncs

  SyncRole:
    Type: AWS::IAM::Role
    Properties:
      PermissionsBoundary: *boundary
      AssumeRolePolicyDocument: *for-lambda
      Policies:
        - PolicyName: sync
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *write-logs, Resource: !GetAtt SyncLogs.Arn}
              - Effect: Allow
                Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
                Resource: !GetAtt SyncQueue.Arn
              - {Effect: Allow, Action: lambda:InvokeFunction, Resource: !GetAtt TokenFunction.Arn}
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem,
                         dynamodb:BatchGetItem, dynamodb:BatchWriteItem, dynamodb:ConditionCheckItem]
                Resource: !GetAtt ControlTable.Arn
              # A refusal counts only if RIO serves another customer, who is found here.
              - {Effect: Allow, Action: dynamodb:Query, Resource: !Sub "${ControlTable.Arn}/index/listing"}
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem,
                         dynamodb:BatchWriteItem]
                Resource: !GetAtt RecordsTable.Arn
              - Effect: Allow
                Action: [s3:PutObject, s3:DeleteObject, s3:DeleteObjectVersion]
                Resource: !Sub ${DataBucket.Arn}/*
              # A large record is read as a parent and to apply `drop`, and a batch to add to it. No file is read back.
              - Effect: Allow
                Action: s3:GetObject
                Resource: [!Sub "${DataBucket.Arn}/*/records/*", !Sub "${DataBucket.Arn}/*/series/*"]
              # Without ListBucket, S3 reports a missing object as access denied.
              - {Effect: Allow, Action: [s3:ListBucket, s3:ListBucketVersions], Resource: !GetAtt DataBucket.Arn}

  SyncLogs: {<<: *log-group}

  RecordsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: seq, AttributeType: "N"}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      # A local index, because a cursor needs consistent reads and a global index has none.
      LocalSecondaryIndexes:
        - IndexName: changes
          KeySchema:
            - {AttributeName: pk, KeyType: HASH}
            - {AttributeName: seq, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      SSESpecification: {SSEEnabled: false}  # As for ControlTable.

  DataBucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      OwnershipControls:
        Rules: [{ObjectOwnership: BucketOwnerEnforced}]
      VersioningConfiguration: {Status: Enabled}
      LifecycleConfiguration:
        Rules:
          - Status: Enabled
            NoncurrentVersionExpiration: {NoncurrentDays: 35}  # As long as the tables' backups.
            ExpiredObjectDeleteMarker: true

  DataBucketPolicy:
    Type: AWS::S3::BucketPolicy
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Bucket: !Ref DataBucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt DataBucket.Arn, !Sub "${DataBucket.Arn}/*"]
            Condition:
              Bool: {aws:SecureTransport: "false"}
              # Lets the sandbox's emulator speak plain http. No request reaches AWS from this address.
              NotIpAddress: {aws:SourceIp: 127.0.0.1/32}

  # ---- With NotifyUrl, the partner's application is told ----

  NotifyRule:
    Type: AWS::Events::Rule
    Condition: Notifies
    DependsOn: NotifyQueuePolicy
    Properties:
      EventBusName: !Ref EventBus
      EventPattern:
        source: [rio.partner]
      Targets:
        - Id: queue
          Arn: !GetAtt NotifyQueue.Arn
          DeadLetterConfig:
            Arn: !GetAtt DeadLetterQueue.Arn

  NotifyQueue:
    Type: AWS::SQS::Queue
    Condition: Notifies
    Properties:
      VisibilityTimeout: 180  # Six times the function's timeout. After a refusal, the function sets the pause.
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true
      RedrivePolicy:  # For a function that cannot run. One that can gives up by the clock, within 20 attempts.
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        maxReceiveCount: 100

  NotifyQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Condition: Notifies
    Properties:
      Queues: [!Ref NotifyQueue, !Ref DeadLetterQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - &from-the-bus
            Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt NotifyQueue.Arn  # SQS takes one to a statement.
            Condition:
              ArnLike:
                aws:SourceArn: !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:rule/${EventBus}/*
          - {<<: *from-the-bus, Resource: !GetAtt DeadLetterQueue.Arn}

  NotifySecret:
    Type: AWS::SecretsManager::Secret
    Condition: Notifies
    Properties:
      Description: Signs what is POSTed to NotifyUrl.
      # 48 letters and digits are the base64 of 36 bytes. Any change here rotates the secret.
      GenerateSecretString:
        PasswordLength: 48
        ExcludePunctuation: true
        # As for WebhookSecret, but sparing a mark that base64 has: +
        ExcludeCharacters: '!"#$%&''()*,-./:;<=>?@[\]^_`{|}~'

  NotifyFunction:
    Type: AWS::Serverless::Function
    Condition: Notifies
    Properties:
      Description: POSTs each event to NotifyUrl.
      CodeUri: functions/notify
      MemorySize: 256
      Timeout: 30
      Role: !GetAtt NotifyRole.Arn
      LoggingConfig: {LogGroup: !Ref NotifyLogs}
      Environment:
        Variables:
          NOTIFY_URL: !Ref NotifyUrl
          NOTIFY_SECRET_ARN: !GetAtt NotifySecret.Id
          NOTIFY_QUEUE_URL: !Ref NotifyQueue
          DEAD_LETTER_QUEUE_URL: !Ref DeadLetterQueue
      Events:
        Notifications:
          Type: SQS
          Properties:
            Queue: !GetAtt NotifyQueue.Arn
            BatchSize: 8  # All are sent at once.
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig:
              MaximumConcurrency: 2  # So that a slow receiver cannot take the instances that syncs need.

  NotifyRole:
    Type: AWS::IAM::Role
    Condition: Notifies
    Properties:
      PermissionsBoundary: *boundary
      AssumeRolePolicyDocument: *for-lambda
      Policies:
        - PolicyName: notify
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *write-logs, Resource: !GetAtt NotifyLogs.Arn}
              - Effect: Allow
                Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility]
                Resource: !GetAtt NotifyQueue.Arn
              - {Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt DeadLetterQueue.Arn}
              - {Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !GetAtt NotifySecret.Id}

  NotifyLogs: {<<: *log-group, Condition: Notifies}

  # ---- The partner reads it ----

  ApiFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: The API for the partner's application and the command.
      CodeUri: functions/api
      MemorySize: 512
      Timeout: 29
      Role: !GetAtt ApiRole.Arn
      LoggingConfig: {LogGroup: !Ref ApiLogs}
      Environment:
        Variables:
          RECORDS_TABLE: !Ref RecordsTable
          DATA_BUCKET: !Ref DataBucket
          STREAMS: !Ref Streams
          STREAMS_FILE: !Ref StreamsFile
          SYNC_INTERVAL_MINUTES: !Ref SyncIntervalMinutes
          ERASE_AFTER_DAYS: !Ref EraseAfterDays
          WEBHOOK_ID_PATH: !Ref WebhookIdPath
          WEBHOOK_TYPE_PATH: !Ref WebhookTypePath
          WEBHOOK_NAME_PATH: !Ref WebhookNamePath
      Events:
        List: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /integrations}}
        Read: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/integrations/{proxy+}"}}
        Book: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PUT, Path: "/integrations/{proxy+}"}}
        Change: {Type: Api, Properties: {RestApiId: !Ref Api, Method: PATCH, Path: "/integrations/{proxy+}"}}
        Sync: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/integrations/{proxy+}"}}
        Terminate: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/integrations/{proxy+}"}}
        Claim: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: /claims}}
        ListClaimed: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/references/{proxy+}"}}
        ListStreams: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /streams}}
        ListEvents: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /events}}
        ListDeliveries: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: /deliveries}}
        ReadDelivery: {Type: Api, Properties: {RestApiId: !Ref Api, Method: GET, Path: "/deliveries/{proxy+}"}}
        Discard: {Type: Api, Properties: {RestApiId: !Ref Api, Method: DELETE, Path: "/deliveries/{proxy+}"}}
        Replay: {Type: Api, Properties: {RestApiId: !Ref Api, Method: POST, Path: "/deliveries/{proxy+}"}}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      PermissionsBoundary: *boundary
      AssumeRolePolicyDocument: *for-lambda
      Policies:
        - PolicyName: api
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: *write-logs, Resource: !GetAtt ApiLogs.Arn}
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:DeleteItem]
                Resource: !GetAtt ControlTable.Arn
              - Effect: Allow
                Action: dynamodb:Query
                Resource: [!GetAtt ControlTable.Arn, !Sub "${ControlTable.Arn}/index/listing"]
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query]
                Resource: [!GetAtt RecordsTable.Arn, !Sub "${RecordsTable.Arn}/index/changes"]
              - Effect: Allow
                Action: s3:GetObject
                Resource: !Sub ${DataBucket.Arn}/*
              # Without it S3 reports a missing object as access denied.
              - {Effect: Allow, Action: s3:ListBucket, Resource: !GetAtt DataBucket.Arn}

  ApiLogs: {<<: *log-group}

  ReaderPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Read integrations, records, changes and files.
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - &describe-stack
            Effect: Allow
            Action: cloudformation:DescribeStacks
            Resource: !Sub arn:${AWS::Partition}:cloudformation:${AWS::Region}:${AWS::AccountId}:stack/${AWS::StackName}/*
          - &read
            Effect: Allow
            Action: execute-api:Invoke
            Resource:
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/GET/integrations*
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/GET/events
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/GET/streams
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/GET/references/*

  ApplicationPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Read, claim a booking for a tenant, and ask for a sync.
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - *describe-stack
          - *read
          - Effect: Allow
            Action: execute-api:Invoke
            Resource:
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/POST/claims
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/POST/integrations/*/sync

  # Apart from ReaderPolicy, because a token carries every scope that RIO granted, writing included.
  TokenPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Get RIO access tokens for any customer.
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - *describe-stack
          - {Effect: Allow, Action: lambda:InvokeFunction, Resource: !GetAtt TokenFunction.Arn}

  OperatorPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Use the rio-partner command on this stack. It can set the client secret but not read it.
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - *describe-stack
          - Effect: Allow
            Action: execute-api:Invoke
            Resource: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/v1/*
          - {Effect: Allow, Action: lambda:InvokeFunction, Resource: !GetAtt TokenFunction.Arn}
          - Effect: Allow
            Action: [secretsmanager:DescribeSecret, secretsmanager:PutSecretValue]
            Resource: [!GetAtt CredentialsSecret.Id, !GetAtt WebhookSecret.Id]
          - Effect: Allow
            Action: [secretsmanager:GetSecretValue, secretsmanager:UpdateSecretVersionStage]
            Resource: !GetAtt WebhookSecret.Id
          - {Effect: Allow, Action: [sqs:GetQueueAttributes, sqs:SendMessage], Resource: !GetAtt SyncQueue.Arn}
          - Effect: Allow
            Action: [sqs:GetQueueAttributes, sqs:ReceiveMessage, sqs:DeleteMessage]
            Resource: !GetAtt DeadLetterQueue.Arn
          - {Effect: Allow, Action: sns:ListSubscriptionsByTopic, Resource: !Ref AlarmTopic}
          - Effect: Allow
            Action: lambda:GetAccountSettings  # The concurrency quota, for `doctor`.
            Resource: "*"
          - !If
            - Notifies
            - Effect: Allow
              Action: [lambda:InvokeFunction, sqs:GetQueueAttributes, sqs:SendMessage, secretsmanager:DescribeSecret,
                       secretsmanager:GetSecretValue, secretsmanager:PutSecretValue,
                       secretsmanager:UpdateSecretVersionStage]
              Resource: [!GetAtt NotifyFunction.Arn, !GetAtt NotifyQueue.Arn, !GetAtt NotifySecret.Id]
            - !Ref AWS::NoValue

  # ---- Someone is told when it goes wrong. docs/runbook.md has an entry for each alarm. ----

  # Not encrypted: CloudWatch cannot publish to a topic under the AWS-managed key, and alarms hold no data.
  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  # The other alarms take from this one whatever they do not set themselves.
  CredentialsRefusedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties: &alarm
      AlarmDescription: The client id and secret are missing, or RIO refuses them. Run `rio-partner configure`.
      Namespace: RioPartner
      MetricName: CredentialsRefused
      Dimensions: [{Name: service, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  UnreadableWebhooksAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: A webhook held no single id, or a type that is not understood. Run `rio-partner webhooks list`.
      MetricName: UnreadableWebhooks
      Period: 300

  WebhookErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: A webhook could not be stored. RIO may not send it again.
      MetricName: WebhookErrors
      Period: 300

  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: The webhook or the API answered 5xx, which includes crashes, timeouts and throttling.
      Namespace: AWS/ApiGateway
      MetricName: 5XXError
      Dimensions: [{Name: ApiName, Value: !Ref AWS::StackName}]
      Period: 300

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: A job, a change or a notification failed on every attempt.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 300

  SchedulerStoppedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: The scheduler has not finished a tick for 15 minutes.
      MetricName: SchedulerTicks
      Period: 300
      EvaluationPeriods: 3
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching

  RevokedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: RIO has refused an active customer's id for a day, which leads to its erasure. Run `rio-partner list --status revoked`.
      MetricName: Revoked
      Period: 300

  DisputedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: A message ended a booking for which RIO still issues tokens. Run `rio-partner list`.
      MetricName: Disputed
      Period: 3600

  StaleDataAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: A stream, a booking or an erasure has made no progress for hours, history or a file is at risk, or a required stream is denied. Run `rio-partner list --attention`.
      MetricName: StaleIntegrations
      Period: 3600

  UnusableStreamsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: Streams names a stream that nothing declares or a child without its parent, or the file of declarations is missing. Run `rio-partner doctor`.
      MetricName: UnusableStreams
      Period: 300

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region}
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "alarm", "width": 24, "height": 3, "properties": {"title": "Alarms", "alarms": [
            "${CredentialsRefusedAlarm.Arn}", "${UnreadableWebhooksAlarm.Arn}", "${WebhookErrorsAlarm.Arn}",
            "${ApiErrorsAlarm.Arn}", "${DeadLettersAlarm.Arn}", "${SchedulerStoppedAlarm.Arn}",
            "${RevokedAlarm.Arn}", "${DisputedAlarm.Arn}", "${StaleDataAlarm.Arn}", "${UnusableStreamsAlarm.Arn}"]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Syncs", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["RioPartner", "Syncs", "service", "${AWS::StackName}"],
              ["RioPartner", "FailedStreams", "service", "${AWS::StackName}"],
              ["RioPartner", "StaleIntegrations", "service", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Webhooks", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/Lambda", "Invocations", "FunctionName", "${WebhookFunction}"],
              ["RioPartner", "UnreadableWebhooks", "service", "${AWS::StackName}"],
              ["RioPartner", "WebhookErrors", "service", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Seconds that the oldest job has waited", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${SyncQueue.QueueName}"]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {
            "title": "Function errors", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/Lambda", "Errors", "FunctionName", "${WebhookFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${LifecycleFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${SchedulerFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${TokenFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${SyncFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${ApiFunction}"]]}}
        ]}

Outputs:
  Version:
    Description: The release of rio-partner that this stack runs.
    Value: 0.4.0  # The package takes its version from this line.
  ApiUrl:
    Description: The base URL of the API. Requests are signed with IAM.
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1
  WebhookUrl:
    Description: The callback URL without its secret. `rio-partner registration` prints it with the secret.
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/v1/webhook
  WebhookSecretArn:
    Description: The webhook's secret, a plain string.
    Value: !GetAtt WebhookSecret.Id
  CredentialsSecretArn:
    Description: The client id and secret. Empty until `rio-partner configure` has run.
    Value: !GetAtt CredentialsSecret.Id
  TokenFunctionName:
    Description: Invoke it with an integration_id to get an access token.
    Value: !Ref TokenFunction
  TokenSecretPrefix:
    Description: How the names of the token secrets begin. They outlive the stack.
    Value: !Sub rio-partner/${AWS::StackName}/tokens/
  ControlTableName:
    Description: Integrations and webhook deliveries. For backups and `rio-partner restore`.
    Value: !Ref ControlTable
  RecordsTableName:
    Description: Records. For backups and `rio-partner restore`.
    Value: !Ref RecordsTable
  DataBucketName:
    Description: Files and large records.
    Value: !Ref DataBucket
  EventBusName:
    Description: Carries the events with the source rio.partner.
    Value: !Ref EventBus
  SyncQueueUrl:
    Description: Jobs waiting for a worker.
    Value: !Ref SyncQueue
  DeadLetterQueueUrl:
    Description: Jobs, changes and notifications that failed on every attempt.
    Value: !Ref DeadLetterQueue
  NotifySecretArn:
    Condition: Notifies
    Description: The secret that signs notifications, a plain string for a Standard Webhooks library.
    Value: !GetAtt NotifySecret.Id
  NotifyQueueUrl:
    Condition: Notifies
    Description: Notifications that NotifyUrl has not accepted yet.
    Value: !Ref NotifyQueue
  NotifyFunctionName:
    Condition: Notifies
    Description: Sends the notifications, and the test event of `rio-partner doctor`.
    Value: !Ref NotifyFunction
  ReaderPolicyArn:
    Description: For applications that read data.
    Value: !Ref ReaderPolicy
  ApplicationPolicyArn:
    Description: For applications that also claim bookings for their tenants, and ask for syncs.
    Value: !Ref ApplicationPolicy
  TokenPolicyArn:
    Description: For applications that call RIO themselves.
    Value: !Ref TokenPolicy
  OperatorPolicyArn:
    Description: For people who use the rio-partner command.
    Value: !Ref OperatorPolicy
  CoreLayerArn:
    Description: Holds rio_partner.client, for your own functions.
    Value: !Ref CoreLayer
  AlarmTopicArn:
    Description: The SNS topic that every alarm goes to.
    Value: !Ref AlarmTopic
  DashboardName:
    Description: The CloudWatch dashboard.
    Value: !Ref Dashboard
