import { join } from "node:path";
import { expect } from "vitest";

export const FIXTURES = join(import.meta.dirname, "../fixtures/aws");

/** What fixtures/aws/calls.py prints for each service. */
export const BOTO3_RESULTS = {
  s3: ["from boto3", 9, "by a link", "NoSuchKey"],
  sqs: ["<one>", "2", 2],
  dynamodb: [null, "ConditionalCheckFailedException"],
  ec2: "10.1.0.0/16",
  cloudwatch: [2.5, "ResourceNotFound", "shop"],
  ssm: "green",
  iam: "AmazonS3ReadOnlyAccess",
  sts: "123456789012",
  awslambda: [
    [{ got: "a&Action=b&c" }, null],
    [expect.objectContaining({ errorType: "Refused" }), "Unhandled"],
  ],
};

/** Runs a script that must succeed. */
export async function succeed(session, moment, container, script) {
  const result = await session.run(moment, container, script);
  expect(result.exit_code, result.stderr).toBe(0);
  return result;
}

/** The fields of the requests that AWS has served by this moment. */
export async function listRequests(session, moment) {
  const events = await session.events(moment);
  return events.filter(({ source }) => source.path === "requests.jsonl").map(({ fields }) => fields);
}
