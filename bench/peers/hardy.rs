//! The baseline for programs/core.c: the same work through Hardy's BTPU crate.
//!
//!     hardy size=BYTES for=SECONDS

use bytes::Bytes;
use hardy_btpu::receiver::{Receiver, ReceiverConfig, ReceiverEvent};
use hardy_btpu::sender::{Sender, SenderConfig};
use std::time::Instant;

fn word(key: &str) -> f64 {
    let prefix = format!("{key}=");
    std::env::args()
        .find_map(|word| word.strip_prefix(&prefix)?.parse().ok())
        .unwrap_or_else(|| panic!("{key}= is missing"))
}

fn main() {
    let (size, seconds) = (word("size") as usize, word("for"));
    let bundle = Bytes::from((0..size).map(|at| at as u8 | 1).collect::<Vec<u8>>());
    let mut sender = Sender::new(SenderConfig { pdu_size: 1472, ..Default::default() }, 0);
    let mut receiver = Receiver::new(ReceiverConfig::default());
    println!("ready");

    let start = Instant::now();
    let mut bundles = 0u64;
    while start.elapsed().as_secs_f64() < seconds {
        for _ in 0..64 {
            let transfer = sender.enqueue(bundle.clone()).unwrap();
            while let Some(pdu) = sender.next_pdu() {
                for event in receiver.receive_pdu(pdu.freeze()).unwrap() {
                    if let ReceiverEvent::BundleReceived(whole) = event {
                        assert!(whole == bundle, "a bundle arrived damaged");
                        bundles += 1;
                    }
                }
            }
            if let Some(number) = transfer {
                sender.complete(number);
            }
        }
    }
    println!("{{\"bundles\": {bundles}, \"seconds\": {}}}", start.elapsed().as_secs_f64());
}
