import Keycloak from "keycloak-js";
import { addButtons, settings, show, useService } from "./screen.js";

const [url, realm] = settings.issuer.split("/realms/");
const keycloak = new Keycloak({ url, realm, clientId: "portal" });
keycloak.onAuthLogout = () => show("logged out elsewhere");
await keycloak.init({ onLoad: "check-sso", silentCheckSsoRedirectUri: `${location.origin}/portal/silent-check-sso.html` });

addButtons({
  "log in": () => keycloak.login(),
  call: () => useService(keycloak.token, keycloak.idTokenParsed?.ssin),
  renew: async () => {
    const old = keycloak.token;
    await keycloak.updateToken(-1);
    await keycloak.loadUserInfo();
    const { lastName } = await keycloak.loadUserProfile();
    return keycloak.token === old ? "not renewed" : `renewed for ${lastName}`;
  },
  "log out": () => keycloak.logout(),
});
show(keycloak.authenticated ? `welcome ${keycloak.idTokenParsed?.name}` : "anonymous");
