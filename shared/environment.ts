/** The variables that the stack gives its functions. */
export type Variable =
  | 'BROKER_NAME'
  | 'BROKER_SETTINGS'
  | 'PUBLIC_URL'
  | 'TABLE_NAME'
  | 'BUCKET_NAME'
  | 'KEY_ARN'
  | 'SECRET_ARN'
  | 'URGENT_QUEUE_URL'
  | 'ROTATION_QUEUE_URL'
  | 'EVENT_BUS_NAME';

export function variable(name: Variable): string {
  const value = process.env[name];
  if (!value) throw new Error(`The environment variable ${name} is not set`);
  return value;
}
