// Finds the rows that may hold another provider's token. Many apps keep all their OAuth tokens in one table, and a
// token that is sent to Bluebeam has been disclosed to it.
import { leavesOf, type Field, type RawRecord } from './names';
import { couldBeRefreshToken, looksRandom, type KnownTokens } from './tokens';

const BLUEBEAM = /blue.?beam|\brevu\b|^bb$/;

/** Other providers can be recognised by name. The list need not be complete, because it is only one of the signs. */
const OTHERS = `acc adobe aconex apple asana atlassian autodesk azure azuread box discord docusign dropbox egnyte entra
  facebook fieldwire gdrive git.?hub git.?lab gmail google googleapis googleusercontent hub.?spot intuit jira linked.?in
  microsoft microsoftonline msgraph notion office.?365 one.?drive outlook plan.?grid procore quick.?books salesforce
  share.?point slack smartsheet spotify stripe trimble twitter xero zoho zoom`
  .split(/\s+/)
  .join('|');
const NAMES_OTHER = new RegExp(`\\b(${OTHERS})\\b`);

/** Words that may stand beside a provider's name in a label such as `google-oauth2` or "Bluebeam Studio (UK)". */
const FILLER =
  /\b(oauth|oidc|api|app|is|com|v|ad|prod|production|public|studio|prime|drive|calendar|graph|us|uk|de|au|se|refresh|tokens?|connections?|accounts?|credentials?|integration|provider)\b/g;
const IS_OTHER = new RegExp(`^(${OTHERS})$`);

/** A column whose purpose is to name the provider. */
const PROVIDER_COLUMN =
  /(^|\. )(oauth |token )?(provider|integration|connector|service|issuer|iss|token (url|uri|endpoint))( \.)?( (name|id|key|type|slug|code|config key))?$/;

/** A column that describes the user, who may well work at Google or sign in with it. */
const USER_COLUMN =
  /\b(company|employer|org|organi[sz]ation|customer|client name|tenant|team|department|project|notes?|comments?|description|e ?mail|login|sso|sign ?(in|up)|(user|first|last|full|display) ?name)\b|^id$/;

/** A column in which an address is that of the provider, and not that of a user's picture or documents. */
const ADDRESS_COLUMN =
  /\b(scopes?|client id|audience|aud|authority|endpoint|host|server|domain|(api|base|auth|instance) ur[li])\b|^ur[li]$/;

/** Stands in for a column's name, where a label is one of a record's `source`. */
const SOURCE = '';

/** What one cell says about the provider. */
interface Label {
  name: string;
  /** The name as `wordsOf` spells it. */
  column: string;
  value: string;
  says: 'bluebeam' | 'other' | 'mentions-bluebeam' | 'mentions-other' | 'number' | 'nothing-known';
}

/** What the rows of the file have in each column. */
interface Survey {
  /** The columns in which some row has just Bluebeam's name. Any other value there is taken for another provider. */
  naming: Set<string>;
  /** The columns in which some row has Bluebeam's name among other words. */
  mentioning: Set<string>;
  numbers: Map<string, Set<string>>;
}

/** For each record whose token may be another provider's, returns the part of the file that suggests so. */
export function foreignSigns(records: RawRecord[], tokens: KnownTokens): (string | undefined)[] {
  const labelsOf = labeller();
  const survey = surveyOf(records, labelsOf);
  const providerColumn = [...survey.mentioning].find((name) => PROVIDER_COLUMN.test(wordsOf(name)));
  return records.map((record) => {
    if (typeof record.fields === 'string') return undefined;
    const name = foreignColumn(labelsOf(record), survey, providerColumn);
    if (name === SOURCE) return 'the name of its table, list or token field';
    return name && `its column "${tokens.safeName(name)}"`;
  });
}

function foreignColumn(labels: Label[], survey: Survey, providerColumn: string | undefined): string | undefined {
  const declared = labels.filter(({ column }) => PROVIDER_COLUMN.test(column));
  // Once a row says that its provider is Bluebeam, only a plain contradiction counts.
  if (declared.some(saysBluebeam)) {
    return [...declared, ...labels.filter(({ name }) => name === SOURCE)].find(({ says }) => says === 'other')?.name;
  }
  const isFromBluebeam = labels.some((label) => label.name === SOURCE && saysBluebeam(label));
  const isSign = (label: Label): boolean => {
    const { name, column, value, says } = label;
    if (saysBluebeam(label)) return false;
    // A number names no provider, but two different numbers cannot both be Bluebeam.
    if (PROVIDER_COLUMN.test(column) && (says !== 'number' || survey.numbers.get(name)?.size !== 1)) return true;
    if (says === 'other' && !USER_COLUMN.test(column)) return true;
    if (name === SOURCE && isFromBluebeam) return false;
    if (survey.naming.has(name) || (says.endsWith('other') && survey.mentioning.has(name))) return true;
    // Beside a column such as `bluebeam_token`, a plain `refresh_token` is probably for something else.
    return (
      !isFromBluebeam && BLUEBEAM.test(column) && /(refresh|beam) token$/.test(column) && couldBeRefreshToken(value)
    );
  };
  // If other rows declare Bluebeam, then a row that declares nothing is in doubt too.
  return labels.find(isSign)?.name ?? providerColumn;
}

function surveyOf(records: RawRecord[], labelsOf: (record: RawRecord) => Label[]): Survey {
  const survey: Survey = { naming: new Set(), mentioning: new Set(), numbers: new Map() };
  for (const record of records) {
    for (const label of labelsOf(record)) {
      const { name, column, says, value } = label;
      if (says === 'bluebeam' && !USER_COLUMN.test(column)) survey.naming.add(name);
      if (saysBluebeam(label)) survey.mentioning.add(name);
      if (says === 'number' && PROVIDER_COLUMN.test(column)) {
        survey.numbers.set(name, (survey.numbers.get(name) ?? new Set<string>()).add(value));
      }
    }
  }
  return survey;
}

function saysBluebeam({ says }: Label): boolean {
  return says === 'bluebeam' || says === 'mentions-bluebeam';
}

/** The function that this returns remembers how each column's name is spelled, because every row repeats the names. */
function labeller(): (record: RawRecord) => Label[] {
  const columns = new Map<string, string>();
  const label = ([name, value]: [string, string]): Label => {
    const column = columns.get(name) ?? wordsOf(name);
    columns.set(name, column);
    return { name, column, value, says: meaningOf(column, value) };
  };
  return ({ fields, source = [], wrapper = [] }) => {
    const own = typeof fields === 'string' ? [] : fields.filter(([name]) => name !== 'refresh_token');
    const named = [...own, ...wrapper].map(([name, value]): Field => [name || '(unnamed)', value]);
    return leavesOf([...named, [SOURCE, source]]).map(label);
  };
}

function meaningOf(column: string, value: string): Label['says'] {
  // A flag such as `is_bluebeam` or `is_google`.
  if (column.startsWith('is ')) {
    const isSet = /^(true|t|yes|y|1)$/i.test(value);
    if (BLUEBEAM.test(column) ? !isSet : isSet && IS_OTHER.test(column.slice(3))) return 'other';
  }
  if (/^\d+$|^[\da-f-]{24,36}$/i.test(value)) return 'number';
  if (value.length > 1000 || value.includes('@') || looksRandom(value)) return 'nothing-known';
  const words = wordsOf(value);
  const isAddress = /^https?:|\.(com|net|org)\b/i.test(value) && ADDRESS_COLUMN.test(column);
  const rest = words.replace(FILLER, '').replace(/[. ]+/g, ' ').trim();
  if (BLUEBEAM.test(words)) {
    return isAddress || /^(blue.?beam( revu)?|revu)$/.test(rest) ? 'bluebeam' : 'mentions-bluebeam';
  }
  if (!NAMES_OTHER.test(words)) return 'nothing-known';
  return isAddress || IS_OTHER.test(rest) ? 'other' : 'mentions-other';
}

/** Spells `oauthProvider2` and `OAUTH_PROVIDER` alike, as lower-case words. A dot stays, as a word of its own. */
function wordsOf(text: string): string {
  return text
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}.]+/gu, ' ')
    .replace(/ ?\. ?/g, ' . ')
    .trim();
}
