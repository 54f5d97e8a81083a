// The app's own users. They are kept in memory, so a restart forgets them.
import { randomBytes, randomUUID, scrypt, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";

const byName = new Map();
const byLogin = new Map();

/** A new name makes a new user. Returns undefined for a wrong password. */
export async function signIn(name, password) {
  if (!byName.has(name)) byName.set(name, { id: randomUUID(), name, salt: randomBytes(16) });
  const user = byName.get(name);
  const hash = await promisify(scrypt)(password, user.salt, 32);
  user.hash ??= hash;
  if (!timingSafeEqual(hash, user.hash)) return undefined;
  const login = randomUUID();
  byLogin.set(login, user);
  return { user, cookie: `chat_login=${login}; HttpOnly; SameSite=Lax; Path=/` };
}

export function userOf(request) {
  return byLogin.get(/(?:^|; )chat_login=([^;]+)/.exec(request.headers.cookie ?? "")?.[1]);
}
