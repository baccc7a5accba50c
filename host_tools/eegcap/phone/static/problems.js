// Failures. The message of each is a sentence for the user, with the cause and the remedy.

export class Problem extends Error {}

/** The connection has ended, or never began. Another may do better. */
export class Lost extends Problem {
  constructor(message = "The cap went out of reach before it answered. Bring the phone closer.") {
    super(message);
  }
}

/** The cap said no. */
export class Refused extends Problem {
  /** @param {Json} reply */
  constructor(reply) {
    super(`The cap refused: ${reply.text}.`);
    this.reply = reply;
  }
}

/** A sentence for anything that was thrown. @param {any} error */
export function explain(error) {
  if (error instanceof Problem) return error.message;
  if (error?.name === "QuotaExceededError") {
    return "The phone is full. Free some room and try again: nothing is lost from the cap's card.";
  }
  console.error(error);
  return `The page has failed (${error?.message ?? error}). Reload it: the cap goes on recording.`;
}

/** For work that the next connection does again. @param {unknown} error */
export function unlessLost(error) {
  if (!(error instanceof Lost)) throw error;
}
