import {
  AccountPrincipal,
  CompositePrincipal,
  Grant,
  ManagedPolicy,
  PolicyStatement,
  Role,
  type IGrantable,
} from 'aws-cdk-lib/aws-iam';
import { Construct } from 'constructs';
import type { Permission } from '../shared/api/routes';
import type { Settings } from '../shared/settings/settings';
import type { Api } from './api';
import { acknowledgeWildcard } from './wildcards';

const INVOKE = ['execute-api:Invoke'];

/** Who may call the signed routes. */
export class Callers extends Construct {
  readonly vendPolicy: ManagedPolicy;
  readonly managePolicy: ManagedPolicy;
  readonly crossAccountRole: Role | undefined;

  constructor(
    scope: Construct,
    id: string,
    private readonly api: Api,
    { trustedAccounts }: Settings,
  ) {
    super(scope, id);
    this.vendPolicy = this.createPolicy('VendPolicy', 'vend');
    this.managePolicy = this.createPolicy('ManagePolicy', 'manage');
    // An HTTP API has no resource policy, so a caller from another account has to assume a role in this one.
    this.crossAccountRole =
      trustedAccounts.length > 0
        ? new Role(this, 'CrossAccountRole', {
            assumedBy: new CompositePrincipal(...trustedAccounts.map((account) => new AccountPrincipal(account))),
            managedPolicies: [this.vendPolicy],
          })
        : undefined;
  }

  grant(grantee: IGrantable, job: Permission, idPrefix: string | undefined): Grant {
    return Grant.addToPrincipal({ grantee, actions: INVOKE, resourceArns: this.api.resources(job, idPrefix) });
  }

  private createPolicy(id: string, job: Permission): ManagedPolicy {
    const resources = this.api.resources(job);
    const policy = new ManagedPolicy(this, id, {
      description: `Bluebeam token broker: ${job}, for every connection`,
      statements: [new PolicyStatement({ actions: INVOKE, resources })],
    });
    for (const resource of resources.filter((arn) => arn.endsWith('*'))) {
      acknowledgeWildcard(policy, resource, 'The wildcard stands for the connection id, on one route of one API.');
    }
    return policy;
  }
}
