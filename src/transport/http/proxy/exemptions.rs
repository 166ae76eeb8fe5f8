//! Reads `NO_PROXY`. That variable has no standard, so this accepts the spellings of curl, Go, Java and Windows.

use std::net::IpAddr;

use ipnet::IpNet;
use url::Url;

pub fn lists(no_proxy: &str, url: &Url) -> bool {
    let host = plain(url.host_str().unwrap_or_default());
    let no_proxy = no_proxy.to_lowercase();
    let entries = no_proxy.split(|c: char| c.is_whitespace() || ",;|\"'".contains(c));
    entries.filter(|entry| !entry.is_empty()).any(|entry| {
        let (pattern, port) = split_port(entry);
        port.is_none_or(|port| Some(port) == url.port_or_known_default())
            && matches(plain(pattern), host)
    })
}

fn split_port(entry: &str) -> (&str, Option<u16>) {
    let entry = entry.split_once("://").map_or(entry, |(_, rest)| rest);
    let entry = entry.trim_end_matches('/');
    if let Some((host, port)) = entry.rsplit_once(':')
        // In an IPv6 address without brackets, the last colon starts no port.
        && (host.ends_with(']') || !host.contains(':'))
        && let Ok(port) = port.parse()
    {
        return (host, Some(port));
    }
    (entry, None)
}

fn plain(host: &str) -> &str {
    host.trim_matches(['[', ']']).trim_end_matches('.')
}

fn matches(pattern: &str, host: &str) -> bool {
    let address = host.parse::<IpAddr>();
    let single = pattern.parse::<IpAddr>().map(IpNet::from);
    if let Ok(range) = single.or_else(|_| pattern.parse()) {
        return address.is_ok_and(|address| range.contains(&address));
    }
    match pattern.split_once('*') {
        Some((start, end)) => host
            .strip_prefix(start)
            .is_some_and(|rest| rest.ends_with(end)),
        None if address.is_ok() => false,
        None if pattern == "<local>" => !host.contains('.'),
        None => host
            .strip_suffix(pattern.trim_start_matches('.'))
            .is_some_and(|start| start.is_empty() || start.ends_with('.')),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_spelling_exempts_its_hosts_and_no_others() {
        for (url, exempting, others) in [
            (
                "https://api.corp.test",
                "*|api.corp.test|corp.test|.corp.test|*.corp.test|*corp.test|API.Corp.test.|api.*.test\
                 |api.corp.test:443|*.corp.test:443|https://api.corp.test/|a.test corp.test|a.test;corp.test\
                 |a.test,\tcorp.test|\"a.test, corp.test\"",
                "|.|orp.test|*.api.corp.test|api.corp.test:8443|api.corp|<local>|10.0.0.0/8|corp.test:x",
            ),
            (
                "http://10.1.2.3:8080",
                "*|10.1.2.3|10.1.2.3:8080|10.0.0.0/8|10.*",
                "10.1.2.3:80|2.3|10.1.2.30|10.2.0.0/16|<local>",
            ),
            (
                "http://[fd00::1]:8080",
                "fd00::1|[fd00:0::1]|[fd00::1]:8080|fd00::/8",
                "[fd00::1]:80|fd00::2",
            ),
            ("http://intranet", "<local>|intranet:80", "net"),
        ] {
            let url = Url::parse(url).unwrap();
            for (values, is_listed) in [(exempting, true), (others, false)] {
                for value in values.split('|') {
                    assert_eq!(lists(value, &url), is_listed, "{value} for {url}");
                }
            }
        }
    }
}
