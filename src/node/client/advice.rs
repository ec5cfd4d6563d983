//! What to change in each client. Only Lodestar's debug API was tried; the rest is from the clients' sources.

#[derive(Clone, Copy)]
pub(crate) enum Setting {
    DebugApi,
    EventQueue,
}

pub(super) const CLIENTS: [&str; 6] = [
    "Lighthouse",
    "Lodestar",
    "Prysm",
    "Teku",
    "Nimbus",
    "Grandine",
];

fn flag(setting: Setting, client: &str) -> Option<&'static str> {
    Some(match (setting, client) {
        (Setting::DebugApi, "Lodestar") => "add debug to --rest.namespace",
        (Setting::DebugApi, "Prysm") => "leave out --disable-debug-rpc-endpoints",
        (Setting::EventQueue, "Lighthouse") => "raise --http-sse-capacity-multiplier",
        (Setting::EventQueue, "Teku") => "raise --Xrest-api-max-pending-events",
        _ => return None,
    })
}

/// For one client, or for each if the node does not say which it is.
pub(super) fn on(setting: Setting, client: Option<&str>) -> String {
    let general = match setting {
        Setting::DebugApi => "turn its debug API on, and let any proxy pass it",
        Setting::EventQueue => "give it a longer event queue, if it has one",
    };
    let fits = |name: &&str| client.is_none_or(|own| own == *name);
    let line = |name| Some(format!("{name}: {}", flag(setting, name)?));
    let flags = Vec::from_iter(CLIENTS.into_iter().filter(fits).filter_map(line));
    match flags.is_empty() {
        true => general.into(),
        false => format!("{general} ({})", flags.join("; ")),
    }
}
