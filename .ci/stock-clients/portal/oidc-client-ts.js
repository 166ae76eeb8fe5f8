import { ErrorResponse, UserManager } from "oidc-client-ts";
import { addButtons, settings, show, useService } from "./screen.js";

const here = location.origin + location.pathname;
const manager = new UserManager({
  authority: settings.issuer,
  client_id: "portal",
  redirect_uri: here,
  post_logout_redirect_uri: here,
  // These three only make the library use more of the provider.
  loadUserInfo: true,
  monitorSession: true,
  revokeTokensOnSignout: true,
});
manager.events.addUserSignedOut(() => show("logged out elsewhere"));

/** Returns the user of the browser's session, which a hidden frame finds with `prompt=none`. */
async function sessionUser() {
  try {
    return await manager.signinSilent({ forceIframeAuth: true });
  } catch (error) {
    if (error instanceof ErrorResponse && error.error === "login_required") return null;
    throw error;
  }
}

if (parent !== window) {
  await manager.signinSilentCallback();
} else {
  let user = location.search.includes("code=") ? await manager.signinRedirectCallback() : await sessionUser();
  history.replaceState(null, "", here);
  addButtons({
    "log in": () => manager.signinRedirect(),
    call: () => useService(user?.access_token, user?.profile.ssin),
    renew: async () => {
      const old = user?.access_token;
      user = await manager.signinSilent();
      return user?.access_token === old ? "not renewed" : `renewed for ${user?.profile.family_name}`;
    },
    "log out": () => manager.signoutRedirect(),
  });
  show(user ? `welcome ${user.profile.name}` : "anonymous");
}
