"""POST /payments/AMOUNT takes a payment, and GET /balance gives what has been credited so far."""

import http.server
import json
import secrets

import boto3

s3, sqs, dynamodb = (boto3.client(name) for name in ["s3", "sqs", "dynamodb"])

s3.create_bucket(Bucket="payments")
queue = sqs.create_queue(QueueName="payments", Attributes={"VisibilityTimeout": "2"})["QueueUrl"]
dynamodb.create_table(
    TableName="accounts",
    KeySchema=[{"AttributeName": "id", "KeyType": "HASH"}],
    AttributeDefinitions=[{"AttributeName": "id", "AttributeType": "S"}],
    BillingMode="PAY_PER_REQUEST",
)
dynamodb.put_item(TableName="accounts", Item={"id": {"S": "shop"}, "balance": {"N": "0"}})


class Api(http.server.BaseHTTPRequestHandler):
    def reply(self, text):
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(text.encode())

    def do_POST(self):
        payment, amount = secrets.token_hex(4), int(self.path.rpartition("/")[2])
        s3.put_object(Bucket="payments", Key=f"orders/{payment}", Body=json.dumps({"amount": amount}))
        sqs.send_message(QueueUrl=queue, MessageBody=payment)
        self.reply(payment)

    def do_GET(self):
        account = dynamodb.get_item(TableName="accounts", Key={"id": {"S": "shop"}}, ConsistentRead=True)
        self.reply(account["Item"]["balance"]["N"])


http.server.ThreadingHTTPServer(("", 8080), Api).serve_forever()
