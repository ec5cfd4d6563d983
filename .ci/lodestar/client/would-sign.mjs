// would-sign.mjs DATABASE PUBKEY SOURCE:TARGET...
// Puts each vote in turn to a validator client's own slashing protection, and prints its answers.
import { randomBytes } from "node:crypto";
import { config } from "@lodestar/config/default";
import { LevelDbController } from "@lodestar/db";
import { SlashingProtection } from "@lodestar/validator";

const [name, pubkey, ...links] = process.argv.slice(2);
const controller = new LevelDbController({ name }, {});
await controller.start();
const protection = new SlashingProtection({ config, controller });
for (const link of links) {
  const [sourceEpoch, targetEpoch] = link.split(":").map(Number);
  const vote = { sourceEpoch, targetEpoch, signingRoot: randomBytes(32) };
  const asked = protection.checkAndInsertAttestation(Buffer.from(pubkey.slice(2), "hex"), vote);
  console.log(await asked.then(() => "signed", (error) => error.type.code));
}
await controller.stop();
