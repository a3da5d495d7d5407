// The login form.

import { request } from "./api.js";
import { byId } from "./dom.js";
import { sentence } from "./format.js";
import "./theme.js";

byId("login").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await request("POST", "login", { password: byId("password").value });
    location.reload();
  } catch (error) {
    byId("login-error").textContent = sentence(error.message);
    byId("password").select();
  }
});
