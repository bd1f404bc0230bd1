"""Credits each payment to the shop's account. SQS may deliver a message twice, so the worker keeps receipts."""

import json
import os
import subprocess
import time

import boto3

s3, sqs, dynamodb = (boto3.client(name) for name in ["s3", "sqs", "dynamodb"])
ACCOUNT = {"TableName": "accounts", "Key": {"id": {"S": "shop"}}}


def credit(payment, amount):
    # The bug: a worker that stalls after this check loses the message to another, which finds no receipt either.
    if s3.list_objects_v2(Bucket="payments", Prefix=f"receipts/{payment}")["KeyCount"]:
        return False
    check_for_fraud()
    dynamodb.update_item(**ACCOUNT, UpdateExpression="ADD balance :amount", ExpressionAttributeValues={":amount": amount})
    return True


def credit_once(payment, amount):
    """The fix: the check and the credit are one write."""
    check_for_fraud()
    try:
        dynamodb.update_item(
            **ACCOUNT,
            UpdateExpression="ADD balance :amount, credited :payments",
            ConditionExpression="NOT contains(credited, :payment)",
            ExpressionAttributeValues={":amount": amount, ":payment": {"S": payment}, ":payments": {"SS": [payment]}},
        )
    except dynamodb.exceptions.ConditionalCheckFailedException:
        return False
    return True


def check_for_fraud():
    """Stands for slow work, which is still well within the queue's visibility timeout of 2 seconds."""
    time.sleep(0.7)


def tell_test(*words):
    subprocess.run(["/dev/multiverse/bin/multiverse-assert", *words])


def handle(message):
    payment = message["Body"]
    if message["Attributes"]["ApproximateReceiveCount"] != "1":
        tell_test("reachable", "A message is delivered again")
    amount = json.load(s3.get_object(Bucket="payments", Key=f"orders/{payment}")["Body"])["amount"]
    is_new = (credit_once if os.environ["FIXED"] == "true" else credit)(payment, {"N": str(amount)})
    print(f"credited {amount} for {payment}" if is_new else f"skipped {payment}")
    s3.put_object(Bucket="payments", Key=f"receipts/{payment}", Body=b"")
    sqs.delete_message(QueueUrl=queue, ReceiptHandle=message["ReceiptHandle"])


queue = sqs.get_queue_url(QueueName="payments")["QueueUrl"]
while True:
    received = sqs.receive_message(QueueUrl=queue, WaitTimeSeconds=20, AttributeNames=["ApproximateReceiveCount"])
    for message in received.get("Messages", []):
        handle(message)
