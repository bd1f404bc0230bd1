// The variables that AWS's clients and Lambda's runtimes expect.
import type { ContainerFiles } from "../plan/container-files.ts";
import { AWS_CONTAINER } from "../project/read-aws.ts";
import type { Container } from "../system.ts";

type Env = Container["env"];

const DEFAULT_REGION = "us-east-1";
/** The services accept any key. This one has the form of a real one, which some clients check. */
const DEFAULT_CREDENTIALS = {
  AWS_ACCESS_KEY_ID: "AKIAMULTIVERSEGUEST0",
  AWS_SECRET_ACCESS_KEY: "multiversemultiversemultiversemultiverse",
};

/** Variables outrank the files in ~/.aws, so a default is given only if neither has a value. */
export function findDefaults(env: Env, files: ContainerFiles): Env {
  const profiles = [
    env.AWS_SHARED_CREDENTIALS_FILE || `${env.HOME}/.aws/credentials`,
    env.AWS_CONFIG_FILE || `${env.HOME}/.aws/config`,
  ].map((path) => files.read(path)?.toString() ?? "");
  const isInProfile = (key: string): boolean =>
    profiles.some((text) => new RegExp(`^\\s*${key}\\s*=`, "im").test(text));
  const hasCredentials = env.AWS_ACCESS_KEY_ID || isInProfile("aws_access_key_id");
  // Some clients read only one of the two variables.
  const region = env.AWS_REGION || env.AWS_DEFAULT_REGION || (isInProfile("region") ? "" : DEFAULT_REGION);
  return {
    ...(hasCredentials ? {} : DEFAULT_CREDENTIALS),
    ...(region && { AWS_REGION: region, AWS_DEFAULT_REGION: env.AWS_DEFAULT_REGION || region }),
  };
}

/** The container's own values win, except for the address, which a Lambda image may have set for an emulator. */
export function findFunctionVariables(env: Env, name: string, port: number): Env {
  const defaults = {
    AWS_LAMBDA_FUNCTION_NAME: name,
    AWS_LAMBDA_FUNCTION_VERSION: "$LATEST",
    AWS_LAMBDA_FUNCTION_MEMORY_SIZE: "128",
    AWS_LAMBDA_LOG_GROUP_NAME: `/aws/lambda/${name}`,
    AWS_LAMBDA_LOG_STREAM_NAME: env.HOSTNAME,
  };
  return {
    ...Object.fromEntries(Object.entries(defaults).filter(([key]) => !env[key])),
    AWS_LAMBDA_RUNTIME_API: `${AWS_CONTAINER}:${port}`,
  };
}
