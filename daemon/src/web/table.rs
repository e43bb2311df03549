//! The `[http]` table of the configuration.

use std::net::SocketAddr;
use std::str::FromStr;

use intake::Problem;
use serde::Deserialize;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HttpTable {
    #[serde(deserialize_with = "intake::from_text")]
    listen: Listen,
}

#[derive(Debug)]
struct Listen(SocketAddr);

impl HttpTable {
    pub(crate) fn address(self) -> SocketAddr {
        self.listen.0
    }
}

impl FromStr for Listen {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        text.trim().to_lowercase().replace("localhost:", "127.0.0.1:").parse().map(Self).map_err(
            |_| {
                Problem::new(format!("`{text}` is not an address and a port")).cure(
                    "write `127.0.0.1:9480` for this host alone, or `0.0.0.0:9480` for anyone",
                )
            },
        )
    }
}
