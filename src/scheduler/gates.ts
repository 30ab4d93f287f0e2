import { Fifo } from '../util/fifo.js';

/** A string names a gate that lets one through at a time. An object is a gate of its own. */
export type GateName = string | { readonly capacity: number };

/** A request to hold several gates at once. All claims must list the gates that they share in one order. */
export class Claim<Holder> {
  readonly holder: Holder;
  readonly names: readonly GateName[];
  /** How many of `names`, from the first, it holds. */
  held = 0;
  setbacks = 0;
  isReleased = false;

  constructor(holder: Holder, names: readonly GateName[]) {
    this.holder = holder;
    this.names = names;
  }
}

export interface Gate<Holder> {
  holders: number;
  /** The claim that came through last. */
  latest: Claim<Holder>;
  line?: Fifo<Claim<Holder>>;
}

/**
 * At first a claim takes all of its gates or none, so that it keeps nobody waiting while it waits itself. Sent
 * from line to line for ever it could starve, so after this many lines it keeps each gate that it gets. That
 * cannot deadlock, because all claims take their gates in one order.
 */
const MAX_SETBACKS = 3;

/** Limits how many hold a name at once. A release looks only at the lines of the gates that it opens. */
export class Gates<Holder> {
  readonly #gates = new Map<GateName, Gate<Holder>>();
  readonly #granted: (holder: Holder) => void;

  /** `granted` must not release a claim before it returns. */
  constructor(granted: (holder: Holder) => void) {
    this.#granted = granted;
  }

  /** The gates that someone holds. */
  get held(): ReadonlyMap<GateName, Readonly<Gate<Holder>>> {
    return this.#gates;
  }

  acquire(claim: Claim<Holder>): void {
    this.#advance(claim, undefined);
  }

  /** Gives up what the claim holds, and its place in a line. */
  release(claim: Claim<Holder>): void {
    claim.isReleased = true;
    const names = claim.names.slice(0, claim.held).reverse();
    claim.held = 0;
    for (const name of names) this.#gate(name).holders--;
    for (const name of names) this.#admit(name);
  }

  #admit(name: GateName): void {
    const gate = this.#gate(name);
    while (gate.holders < capacityOf(name) && gate.line?.length) {
      const claim = gate.line.shift() as Claim<Holder>;
      if (!claim.isReleased) this.#advance(claim, name);
    }
    if (gate.holders === 0) this.#gates.delete(name);
  }

  /** `front` is the gate whose line the claim has just come to the end of. */
  #advance(claim: Claim<Holder>, front: GateName | undefined): void {
    if (claim.setbacks < MAX_SETBACKS) {
      const shut = claim.names.findLast((name) => name !== front && this.#isShut(name));
      if (shut !== undefined) return this.#wait(claim, shut);
    }
    for (; claim.held < claim.names.length; claim.held++) {
      const name = claim.names[claim.held] as GateName;
      if (name !== front && this.#isShut(name)) return this.#wait(claim, name);
      const gate = this.#gates.get(name) ?? { holders: 0, latest: claim };
      gate.holders++;
      gate.latest = claim;
      this.#gates.set(name, gate);
    }
    this.#granted(claim.holder);
  }

  #isShut(name: GateName): boolean {
    const gate = this.#gates.get(name);
    return gate !== undefined && (gate.holders >= capacityOf(name) || Boolean(gate.line?.length));
  }

  #wait(claim: Claim<Holder>, name: GateName): void {
    claim.setbacks++;
    (this.#gate(name).line ??= new Fifo()).push(claim);
  }

  #gate(name: GateName): Gate<Holder> {
    return this.#gates.get(name) as Gate<Holder>;
  }
}

function capacityOf(name: GateName): number {
  return typeof name === 'string' ? 1 : name.capacity;
}
