// slash.js FORK STATE.ssz SLASHING.json...
// Applies the slashings to the state in turn, as a block would, and prints who is slashed then.
// Standard input has the chain's fork schedule as JSON.
import { readFileSync } from "node:fs";
import { chainConfigFromJson, chainConfigToJson, createBeaconConfig } from "@lodestar/config";
import { chainConfig } from "@lodestar/config/default";
import { ForkSeq } from "@lodestar/params";
import { createCachedBeaconState, createPubkeyCache } from "@lodestar/state-transition";
import { processAttesterSlashing, processProposerSlashing } from "@lodestar/state-transition/block";
import { ssz } from "@lodestar/types";

const [fork, stateFile, ...files] = process.argv.slice(2);
const read = (file) => JSON.parse(readFileSync(file, "utf8"));

const view = ssz[fork].BeaconState.deserializeToViewDU(new Uint8Array(readFileSync(stateFile)));
const settings = chainConfigFromJson({ ...chainConfigToJson(chainConfig), ...read(0) });
const config = createBeaconConfig(settings, view.genesisValidatorsRoot);
const state = createCachedBeaconState(view, { config, pubkeyCache: createPubkeyCache() });

for (const slashing of files.map(read)) {
  if (slashing.attestation_1) {
    const type = ssz[fork].AttesterSlashing ?? ssz.electra.AttesterSlashing;
    processAttesterSlashing(ForkSeq[fork], state, type.fromJson(slashing), true);
  } else {
    processProposerSlashing(ForkSeq[fork], state, ssz.phase0.ProposerSlashing.fromJson(slashing), true);
  }
}
state.commit();
const validators = state.validators.getAllReadonlyValues();
console.log(JSON.stringify(validators.flatMap(({ slashed }, index) => (slashed ? [String(index)] : []))));
