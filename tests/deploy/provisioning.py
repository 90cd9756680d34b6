"""Creates an expanded template's resources through each service's own API, as moto has it.

An emulated CloudFormation drops the properties that it does not know. Here each property becomes part of a
call, which botocore checks against AWS's model of the service.
"""

import io
import json
import re
import zipfile
from functools import cache

import boto3

from tests.deploy.settings import ACCOUNT, REGION, STACK

_NOTHING = object()


class Provisioner:
    def __init__(self, template, parameters):
        self._template = template
        self._known = {name: str(each["Default"]) for name, each in template["Parameters"].items()}
        self._known |= parameters | {"AWS::NoValue": _NOTHING, "AWS::Partition": "aws"}
        self._known |= {"AWS::Region": REGION, "AWS::AccountId": ACCOUNT, "AWS::StackName": STACK}
        self.aws = cache(lambda service: boto3.client(service, REGION))
        self.created = {}

    def create_all(self):
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as code:
            code.writestr("app.py", "")
        self.aws("s3").create_bucket(
            Bucket="uploads", CreateBucketConfiguration={"LocationConstraint": REGION}
        )
        self.aws("s3").put_object(Bucket="uploads", Key="code.zip", Body=archive.getvalue())
        for name, resource in self._template["Resources"].items():
            if "Condition" not in resource or self._holds(resource["Condition"]):
                self._create(name)

    # ---- CloudFormation's part

    def _create(self, name):
        """Returns the resource's Ref and attributes."""
        if name not in self.created:
            resource = self._template["Resources"][name]
            assert "Condition" not in resource or self._holds(resource["Condition"]), name
            create = getattr(self, re.sub("(?=[A-Z])", "_", resource["Type"].split("::")[2]).lower())
            self.created[name] = create(name, **self._resolve(resource.get("Properties", {}))) or {}
        return self.created[name]

    def _holds(self, condition):
        return self._resolve(self._template["Conditions"][condition])

    def _value(self, name, attribute="Ref"):
        return self._known[name] if name in self._known else self._create(name)[attribute]

    def _resolve(self, value):
        match value:
            case {"Ref": name}:
                return self._value(name)
            case {"Fn::GetAtt": path}:
                return self._value(*path)
            case {"Fn::Sub": str(text)}:
                return self._resolve({"Fn::Sub": [text, {}]})
            case {"Fn::Sub": [text, own]}:
                own = self._resolve(own)
                return re.sub(
                    r"\$\{(.+?)\}", lambda at: own.get(at[1]) or self._value(*at[1].split(".")), text
                )
            case {"Fn::If": [condition, then, otherwise]}:
                return self._resolve(then if self._holds(condition) else otherwise)
            case {"Fn::Equals": [left, right]}:
                return self._resolve(left) == self._resolve(right)
            case {"Fn::Not": [condition]}:
                return not self._resolve(condition)
            case dict():
                parts = {name: self._resolve(part) for name, part in value.items()}
                return {name: part for name, part in parts.items() if part is not _NOTHING}
            case list():
                return [part for part in map(self._resolve, value) if part is not _NOTHING]
        return value

    # ---- One method for each type of resource. A property that it does not expect is an error.

    def _secret(self, name, GenerateSecretString=None, **rest):
        secrets = self.aws("secretsmanager")
        if GenerateSecretString:
            rest["SecretString"] = secrets.get_random_password(**GenerateSecretString)["RandomPassword"]
        return {"Id": secrets.create_secret(Name=name, **rest)["ARN"]}

    def _role(self, name, AssumeRolePolicyDocument, Policies, **rest):
        iam, trust = self.aws("iam"), json.dumps(AssumeRolePolicyDocument)
        role = iam.create_role(RoleName=name, AssumeRolePolicyDocument=trust, **rest)
        for policy in Policies:
            # moto demands the Version that IAM lets SAM leave out.
            document = json.dumps({"Version": "2012-10-17"} | policy["PolicyDocument"])
            iam.put_role_policy(RoleName=name, PolicyName=policy["PolicyName"], PolicyDocument=document)
        return role["Role"]

    def _managed_policy(self, name, PolicyDocument, **rest):
        self.aws("iam").create_policy(PolicyName=name, PolicyDocument=json.dumps(PolicyDocument), **rest)

    def _log_group(self, name, RetentionInDays):
        self.aws("logs").create_log_group(logGroupName=name)
        self.aws("logs").put_retention_policy(logGroupName=name, retentionInDays=int(RetentionInDays))
        return {"Ref": name, "Arn": f"arn:aws:logs:{REGION}:{ACCOUNT}:log-group:{name}:*"}

    def _table(self, name, SSESpecification, **rest):
        tables = self.aws("dynamodb")
        expiry = rest.pop("TimeToLiveSpecification", None)
        backups = rest.pop("PointInTimeRecoverySpecification", None)
        rest["SSESpecification"] = {"Enabled": SSESpecification["SSEEnabled"]}
        if "StreamSpecification" in rest:
            rest["StreamSpecification"]["StreamEnabled"] = True
        table = tables.create_table(TableName=name, **rest)["TableDescription"]
        if expiry:
            tables.update_time_to_live(TableName=name, TimeToLiveSpecification=expiry)
        if backups:
            tables.update_continuous_backups(TableName=name, PointInTimeRecoverySpecification=backups)
        return {"Ref": name, "Arn": table["TableArn"], "StreamArn": table.get("LatestStreamArn")}

    def _bucket(
        self,
        name,
        BucketEncryption,
        PublicAccessBlockConfiguration,
        OwnershipControls,
        VersioningConfiguration,
        LifecycleConfiguration,
    ):
        s3, name = self.aws("s3"), name.lower()
        s3.create_bucket(Bucket=name, CreateBucketConfiguration={"LocationConstraint": REGION})
        [encryption] = BucketEncryption["ServerSideEncryptionConfiguration"]
        rules = [{f"Apply{part}": content for part, content in encryption.items()}]
        s3.put_bucket_encryption(Bucket=name, ServerSideEncryptionConfiguration={"Rules": rules})
        s3.put_public_access_block(Bucket=name, PublicAccessBlockConfiguration=PublicAccessBlockConfiguration)
        s3.put_bucket_ownership_controls(Bucket=name, OwnershipControls=OwnershipControls)
        s3.put_bucket_versioning(Bucket=name, VersioningConfiguration=VersioningConfiguration)
        for rule in LifecycleConfiguration["Rules"]:
            rule["Filter"] = {}
            rule["Expiration"] = {"ExpiredObjectDeleteMarker": rule.pop("ExpiredObjectDeleteMarker")}
        s3.put_bucket_lifecycle_configuration(Bucket=name, LifecycleConfiguration=LifecycleConfiguration)
        return {"Ref": name, "Arn": f"arn:aws:s3:::{name}"}

    def _bucket_policy(self, _, Bucket, PolicyDocument):
        self.aws("s3").put_bucket_policy(Bucket=Bucket, Policy=json.dumps(PolicyDocument))

    def _queue(self, name, **attributes):
        texts = {attribute: json.dumps(value) for attribute, value in attributes.items()}
        url = self.aws("sqs").create_queue(QueueName=name, Attributes=texts)["QueueUrl"]
        return {"Ref": url, "Arn": f"arn:aws:sqs:{REGION}:{ACCOUNT}:{name}", "QueueName": name}

    def _queue_policy(self, _, Queues, PolicyDocument):
        for url in Queues:
            self.aws("sqs").set_queue_attributes(
                QueueUrl=url, Attributes={"Policy": json.dumps(PolicyDocument)}
            )

    def _event_bus(self, _, Name):
        return {"Ref": Name, "Arn": self.aws("events").create_event_bus(Name=Name)["EventBusArn"]}

    def _rule(self, name, EventBusName, EventPattern, Targets):
        events = self.aws("events")
        events.put_rule(Name=name, EventBusName=EventBusName, EventPattern=json.dumps(EventPattern))
        assert not events.put_targets(Rule=name, EventBusName=EventBusName, Targets=Targets)["FailedEntries"]

    def _schedule(self, _, **properties):
        self.aws("scheduler").create_schedule(**properties)

    def _topic(self, name):
        return {"Ref": self.aws("sns").create_topic(Name=name)["TopicArn"]}

    def _subscription(self, _, **properties):
        self.aws("sns").subscribe(**properties)

    def _alarm(self, name, **properties):
        self.aws("cloudwatch").put_metric_alarm(AlarmName=name, **properties)
        return {"Arn": f"arn:aws:cloudwatch:{REGION}:{ACCOUNT}:alarm:{name}"}

    def _dashboard(self, _, **properties):
        self.aws("cloudwatch").put_dashboard(**properties)

    def _layer_version(self, _, **properties):
        return {"Ref": self.aws("lambda").publish_layer_version(**properties)["LayerVersionArn"]}

    def _function(self, name, Tags, **rest):
        tags = {tag["Key"]: tag["Value"] for tag in Tags}
        function = self.aws("lambda").create_function(FunctionName=name, Tags=tags, **rest)
        return {"Ref": name, "Arn": function["FunctionArn"]}

    def _permission(self, name, **properties):
        self.aws("lambda").add_permission(StatementId=name, **properties)

    def _event_source_mapping(self, _, **properties):
        if scaling := properties.get("ScalingConfig"):
            scaling["MaximumConcurrency"] = int(scaling["MaximumConcurrency"])
        self.aws("lambda").create_event_source_mapping(**properties)

    def _rest_api(self, _, Name, Body, BinaryMediaTypes, EndpointConfiguration, Parameters):
        gateway, endpoint = self.aws("apigateway"), {"types": EndpointConfiguration["Types"]}
        api = gateway.create_rest_api(
            name=Name, binaryMediaTypes=BinaryMediaTypes, endpointConfiguration=endpoint
        )
        gateway.put_rest_api(restApiId=api["id"], body=json.dumps(Body), parameters=Parameters)
        return {"Ref": api["id"]}

    def _deployment(self, _, RestApiId, Description):
        deployment = self.aws("apigateway").create_deployment(restApiId=RestApiId, description=Description)
        return {"Ref": deployment["id"]}

    def _stage(self, _, RestApiId, StageName, DeploymentId, MethodSettings):
        gateway, stage = self.aws("apigateway"), {"restApiId": RestApiId, "stageName": StageName}
        gateway.create_stage(**stage, deploymentId=DeploymentId)
        for each in MethodSettings:
            path = f"{each.pop('ResourcePath')}/{each.pop('HttpMethod')}/throttling"
            names = {"ThrottlingRateLimit": "rateLimit", "ThrottlingBurstLimit": "burstLimit"}
            changes = [{"op": "replace", "path": f"{path}/{names[n]}", "value": str(each[n])} for n in each]
            gateway.update_stage(**stage, patchOperations=changes)
