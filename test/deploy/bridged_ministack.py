"""Runs MiniStack with the gaps closed in which it differs from AWS.

Each bridge wraps a part of the pinned version, so that the templates and the functions
run unchanged.
"""

import json
import os
import signal
import threading
import time

from ministack import app
from ministack.core import iam_actions
from ministack.services import dynamodb, lambda_svc
from ministack.services.cloudformation import provisioners


def give_secrets_their_arn_as_ref():
    """On AWS, a secret's Ref is its ARN. MiniStack gives its name."""
    handlers = provisioners._RESOURCE_HANDLERS["AWS::SecretsManager::Secret"]
    create, update, delete = handlers["create"], handlers["update"], handlers["delete"]

    def with_arn(result):
        _, attributes = result
        return attributes["Arn"], attributes

    def name_in(arn):
        return arn.split(":secret:")[1].rsplit("-", 1)[0]

    handlers.update(
        create=lambda *args: with_arn(create(*args)),
        update=lambda arn, *args: with_arn(update(name_in(arn), *args)),
        delete=lambda arn, *args: delete(name_in(arn), *args),
    )


def apply_table_features():
    """MiniStack creates a table without the template's backups and time to live."""
    handlers = provisioners._RESOURCE_HANDLERS["AWS::DynamoDB::Table"]
    create = handlers["create"]
    updates = {
        "TimeToLiveSpecification": dynamodb._update_ttl,
        "PointInTimeRecoverySpecification": dynamodb._update_continuous_backups,
    }

    def with_features(logical_id, properties, *args):
        name, attributes = create(logical_id, properties, *args)
        for feature in updates.keys() & properties.keys():
            updates[feature]({"TableName": name, feature: properties[feature]})
        return name, attributes

    handlers.update(create=with_features)


def put_apis_on_loopback():
    """The client refuses plain HTTP to <id>.execute-api.localhost, MiniStack's default.

    MiniStack also serves each API under a path on 127.0.0.1, which becomes its endpoint.
    """
    handlers = provisioners._RESOURCE_HANDLERS["AWS::ApiGatewayV2::Api"]
    create, update = handlers["create"], handlers["update"]

    def on_loopback(result):
        api_id, attributes = result
        url = f"{os.environ['AWS_ENDPOINT_URL']}/_aws/execute-api/{api_id}/$default"
        return api_id, {**attributes, "ApiEndpoint": url}

    handlers.update(
        create=lambda *args: on_loopback(create(*args)),
        update=lambda *args: on_loopback(update(*args)),
    )


def pass_cookies_to_functions():
    """API Gateway moves the Cookie header into the event's `cookies` array."""
    execute = lambda_svc._execute_function_with_config_scope

    def with_cookies(function, event, *args, **kwargs):
        if "routeKey" in event and "cookie" in event["headers"]:
            event["cookies"] = event["headers"].pop("cookie").split("; ")
        return execute(function, event, *args, **kwargs)

    lambda_svc._execute_function_with_config_scope = with_cookies


def supply_condition_keys():
    """MiniStack evaluates IAM conditions, but lacks the keys that the broker's use.

    Without them it would refuse every KMS call, and allow every item of the table.
    """
    context_of = iam_actions.request_tag_context

    def with_keys(service, action, body, *args):
        keys_of = {"kms": kms_keys, "dynamodb": dynamodb_keys}.get(service)
        added = keys_of(json.loads(body)) if keys_of else {}
        return {**context_of(service, action, body, *args), **added}

    iam_actions.request_tag_context = with_keys


def kms_keys(request):
    context = request.get("EncryptionContext", {})
    keys = {f"kms:EncryptionContext:{name}": value for name, value in context.items()}
    return {**keys, "kms:EncryptionContextKeys": list(context)} if context else {}


def dynamodb_keys(request):
    items = [request[name] for name in ("Key", "Item") if name in request]
    for batch in request.get("RequestItems", {}).values():
        items += batch["Keys"]
    return {"dynamodb:LeadingKeys": [item["pk"]["S"] for item in items]} if items else {}


def authorize_batches_as_single_sends():
    """On AWS, sqs:SendMessage also allows SendMessageBatch, which is no IAM action."""
    action_of = iam_actions.extract_iam_action

    def as_on_aws(*args):
        action = action_of(*args)
        return "sqs:SendMessage" if action == "sqs:SendMessageBatch" else action

    iam_actions.extract_iam_action = as_on_aws


def count_requests_as_encrypted():
    """The policies of the buckets and queues refuse plain HTTP, which this test uses.

    MiniStack goes by X-Forwarded-Proto, so that header is now https by default.
    """
    serve = app.app

    async def as_if_tls(scope, receive, send):
        if scope["type"] == "http" and b"x-forwarded-proto" not in dict(scope["headers"]):
            scope["headers"] = [*scope["headers"], (b"x-forwarded-proto", b"https")]
        await serve(scope, receive, send)

    app.app = as_if_tls


def end_with_parent(parent):
    """Ends MiniStack and its functions if the test is killed before it can do so."""
    while os.getppid() == parent:
        time.sleep(1)
    os.killpg(os.getpid(), signal.SIGKILL)


threading.Thread(target=end_with_parent, args=[os.getppid()], daemon=True).start()
give_secrets_their_arn_as_ref()
apply_table_features()
put_apis_on_loopback()
pass_cookies_to_functions()
supply_condition_keys()
authorize_batches_as_single_sends()
count_requests_as_encrypted()
app.main()
