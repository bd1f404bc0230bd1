# A wallet on AWS. The API stores each payment in S3 and announces it on an SQS queue. Two workers credit the payments
# to a balance in DynamoDB. Under network faults a payment is credited twice, unless FIXED=true is in your environment.
name: queue

x-multiverse:
  memory: 1g
  aws: [s3, sqs, dynamodb]
  faults: [network]

x-app: &app
  x-multiverse:
    debian: [python3-boto3]
  environment:
    FIXED: ${FIXED:-false}
    PYTHONUNBUFFERED: 1

services:
  api:
    <<: *app
    command: sh -c "/opt/antithesis/test/v1/payments/helper_begin & exec python3 /app/api.py"
    init: true
    volumes:
      - ./app:/app:ro
      - ./test:/opt/antithesis/test/v1/payments:ro
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/8080"]
      start_period: 60s
      start_interval: 0.5s
      interval: 5m

  worker:
    <<: *app
    command: python3 /app/worker.py
    volumes:
      - ./app:/app:ro
    deploy:
      replicas: 2
    depends_on:
      api: { condition: service_healthy }
