//! Tests the browser's session at the simulator, and the ways in which a login ends.

use std::time::Duration;

use serde_json::Value;

use crate::login_client::{
    REALM, REDIRECT, VERIFIER, authorize, authorize_with, claims, log_in, post, redeem,
    redirected_with, refresh,
};
use crate::process::{Answer, ServeProcess};

/// A browser in which the citizen has logged in.
struct Browser {
    simulator: ServeProcess,
    cookies: String,
    tokens: Value,
}

impl Browser {
    async fn logged_in(options: &str) -> Self {
        let simulator = ServeProcess::start(options);
        let answer = authorize(&simulator, "&login_hint=citizen").await;
        let cookie = answer.headers["set-cookie"].to_str().unwrap();
        Self {
            cookies: format!("other=é; {}", cookie.split(';').next().unwrap()),
            tokens: redeem(&simulator, &redirected_with(&answer)["code"], VERIFIER).await,
            simulator,
        }
    }

    async fn authorize(&self, more: &str) -> Answer {
        authorize_with(&self.simulator, &self.cookies, more).await
    }

    /// Returns the claims of the ID token that a login gives without showing a page.
    async fn identity(&self, more: &str) -> Value {
        let code = &redirected_with(&self.authorize(more).await)["code"];
        claims(&redeem(&self.simulator, code, VERIFIER).await["id_token"])
    }

    async fn has_session(&self) -> bool {
        redirected_with(&self.authorize("&prompt=none").await).contains_key("code")
    }

    fn token(&self, name: &str) -> &str {
        self.tokens[name].as_str().unwrap()
    }

    async fn userinfo(&self, token: &str) -> Answer {
        let line = format!("GET {REALM}/protocol/openid-connect/userinfo");
        self.simulator
            .send(&line, &[("authorization", &format!("Bearer {token}"))], "")
            .await
    }
}

#[tokio::test]
async fn a_session_logs_in_again_without_a_page() {
    let browser = Browser::logged_in("").await;
    let first = claims(&browser.tokens["id_token"]);
    for more in [
        "",
        "&prompt=none",
        "&prompt=none&max_age=600",
        "&login_hint=citizen",
    ] {
        let again = browser.identity(more).await;
        assert_eq!(
            [&again["sub"], &again["sid"]],
            [&first["sub"], &first["sid"]],
            "{more}"
        );
    }
    for more in ["&max_age=0", "&login_hint=parent"] {
        let silent = browser.authorize(&format!("&prompt=none{more}")).await;
        assert_eq!(
            redirected_with(&silent)["error"],
            "login_required",
            "{more}"
        );
    }
    let elsewhere = authorize(&browser.simulator, "&prompt=none&login_hint=citizen").await;
    assert_eq!(redirected_with(&elsewhere)["error"], "login_required");
    assert_eq!(
        redirected_with(&browser.authorize("&max_age=-1").await)["error"],
        "invalid_request"
    );
}

#[tokio::test]
async fn only_a_new_proof_moves_auth_time() {
    let browser = Browser::logged_in("").await;
    let first = claims(&browser.tokens["id_token"])["auth_time"].take();
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert_eq!(browser.identity("").await["auth_time"], first);
    assert!(
        browser
            .authorize("&max_age=1")
            .await
            .text
            .contains("Pick a test identity")
    );
    let proved = browser.identity("&max_age=1&login_hint=citizen").await;
    assert!(proved["auth_time"].as_i64() > first.as_i64());
    let refreshed = refresh(&browser.simulator, &browser.tokens).await;
    assert_eq!(claims(&refreshed["id_token"])["auth_time"], first);
}

#[tokio::test]
async fn another_person_takes_over_by_a_hint_but_not_when_asked_for_proof() {
    let browser = Browser::logged_in("").await;
    let refused = browser.authorize("&prompt=login&login_hint=parent").await;
    assert_eq!(refused.status, 400);
    assert!(refused.text.contains("logged in as citizen"));
    assert_eq!(
        browser.identity("&login_hint=parent").await["name"],
        "Test Parent"
    );
    assert_eq!(
        refresh(&browser.simulator, &browser.tokens).await["token_type"],
        "Bearer"
    );
}

#[tokio::test]
async fn an_unused_session_ends() {
    let browser = Browser::logged_in("--idle-limit 2s").await;
    tokio::time::sleep(Duration::from_millis(2100)).await;
    assert!(!browser.has_session().await);
}

#[tokio::test]
async fn logout_returns_to_the_client_and_ends_only_that_session() {
    for by in ["id_token_hint", "client_id", "refresh_token"] {
        let browser = Browser::logged_in("").await;
        let (simulator, access_token) = (&browser.simulator, browser.token("access_token"));
        let elsewhere = log_in(simulator, "citizen").await;
        let info = browser.userinfo(access_token).await.body;
        assert_eq!(info["sub"], claims(&browser.tokens["id_token"])["sub"]);
        assert_eq!(info["ssin"], "85073003328");

        let (form, cookies) = match by {
            "id_token_hint" => (vec![(by, browser.token("id_token"))], ""),
            "client_id" => (vec![(by, "app")], browser.cookies.as_str()),
            _ => (vec![(by, browser.token(by)), ("client_id", "app")], ""),
        };
        let form = [
            &form[..],
            &[("post_logout_redirect_uri", REDIRECT), ("state", "s 2")],
        ]
        .concat();
        let answer = post(simulator, "logout", &form, &[("cookie", cookies)]).await;
        match by {
            "refresh_token" => assert_eq!(answer.status, 204),
            _ => assert_eq!(redirected_with(&answer)["state"], "s 2"),
        }
        assert!(!browser.has_session().await, "{by}");
        assert_eq!(
            refresh(simulator, &browser.tokens).await["error"],
            "invalid_grant"
        );
        let denied = browser.userinfo(access_token).await;
        assert_eq!(
            denied.headers["www-authenticate"],
            r#"Bearer error="invalid_token""#
        );
        assert_eq!(refresh(simulator, &elsewhere).await["token_type"], "Bearer");
    }
}

#[tokio::test]
async fn a_wrong_logout_is_explained_and_ends_nothing() {
    let browser = Browser::logged_in("").await;
    let table: [(&[_], &str); 4] = [
        (
            &[("post_logout_redirect_uri", REDIRECT)],
            "needs id_token_hint or client_id",
        ),
        (
            &[("id_token_hint", browser.token("access_token"))],
            "not an ID token",
        ),
        (
            &[
                ("id_token_hint", browser.token("id_token")),
                ("client_id", "other"),
            ],
            "another client",
        ),
        (
            &[("post_logout_redirect_uri", "/back"), ("client_id", "app")],
            "not an absolute URL",
        ),
    ];
    for (form, cause) in table {
        let answer = post(
            &browser.simulator,
            "logout",
            form,
            &[("cookie", &browser.cookies)],
        )
        .await;
        assert!(
            answer.status == 400 && answer.text.contains(cause),
            "{}",
            answer.text
        );
    }
    assert!(browser.has_session().await);
}

#[tokio::test]
async fn a_client_revokes_its_own_tokens() {
    let browser = Browser::logged_in("").await;
    let simulator = &browser.simulator;
    let revoke = async |client, token: &str| {
        post(
            simulator,
            "revoke",
            &[("client_id", client), ("token", token)],
            &[],
        )
        .await
        .status
    };
    assert_eq!(revoke("app", "unknown").await, 200);
    assert_eq!(revoke("other", browser.token("refresh_token")).await, 400);
    assert_eq!(revoke("other", browser.token("access_token")).await, 400);
    assert_eq!(revoke("app", browser.token("access_token")).await, 200);
    assert_eq!(
        browser.userinfo(browser.token("access_token")).await.status,
        401
    );

    let renewed = refresh(simulator, &browser.tokens).await;
    let access_token = renewed["access_token"].as_str().unwrap();
    assert_eq!(browser.userinfo(access_token).await.status, 200);
    assert_eq!(
        revoke("app", renewed["refresh_token"].as_str().unwrap()).await,
        200
    );
    assert_eq!(refresh(simulator, &renewed).await["error"], "invalid_grant");
    assert_eq!(browser.userinfo(access_token).await.status, 401);
}

#[tokio::test]
async fn userinfo_needs_the_scope_openid() {
    let browser = Browser::logged_in("").await;
    let code = &redirected_with(&browser.authorize("&scope=profile").await)["code"];
    let tokens = redeem(&browser.simulator, code, VERIFIER).await;
    assert_eq!(tokens.get("id_token"), None);
    assert_eq!(
        browser
            .userinfo(tokens["access_token"].as_str().unwrap())
            .await
            .status,
        403
    );
}
