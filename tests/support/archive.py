"""Looks at a customer's ledger and at the bucket."""

import hashlib

FILES = "tachograph_files"


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def ledger(stack, customer, limit=1000, **query):
    rows, cursor = [], ""
    while cursor is not None:
        answer = stack.api(
            "GET", f"/integrations/{customer.integration_id}/files", limit=limit, cursor=cursor, **query
        )
        assert answer.status == 200, answer.text
        rows, cursor = rows + answer.json["items"], answer.json["next_cursor"]
    by_id = {row["id"]: row for row in rows}
    assert len(by_id) == len(rows)
    return by_id


def states(stack, customer, **query):
    return {file_id: row["state"] for file_id, row in ledger(stack, customer, **query).items()}


def codes(stack, customer):
    return [concern["code"] for concern in stack.show(customer)["attention"]]


def delete(stack, customer, file_id):
    return stack.api("DELETE", f"/integrations/{customer.integration_id}/files/{file_id}")


def link(stack, customer, file_id, **query):
    return stack.api("GET", f"/integrations/{customer.integration_id}/files/{file_id}", **query)


def hashes_in_the_bucket(stack):
    """Of every version and delete marker."""
    return {key.rpartition("/")[2] for key in stack.object_versions() if "/files/" in key}


def key_of(customer, content):
    return f"{customer.integration_id}/files/{FILES}/{sha256(content)}"


def lose_object(stack, customer, content):
    stack.aws.s3.delete_object(Bucket="data-bucket", Key=key_of(customer, content))


def replace_file(stack, customer, file_id, content):
    stack.sleep(1)
    customer.archive.set_content(file_id, content)
    customer.edit(FILES, file_id)
    customer.put(FILES, customer.records(FILES)[file_id] | {"size": len(content)})
