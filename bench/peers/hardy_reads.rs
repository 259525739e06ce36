//! Hardy's BTPU receiver as a filter, for tests/e2e/test_fades.py. PDUs come in and bundles go
//! out, each after its length in four octets.

use bytes::Bytes;
use hardy_btpu::receiver::{Receiver, ReceiverConfig, ReceiverEvent};
use std::io::{stdin, stdout, Read, Write};

fn main() {
    let mut receiver = Receiver::new(ReceiverConfig::default());
    let mut length = [0; 4];
    while stdin().read_exact(&mut length).is_ok() {
        let mut pdu = vec![0; u32::from_be_bytes(length) as usize];
        stdin().read_exact(&mut pdu).unwrap();
        for event in receiver.receive_pdu(Bytes::from(pdu)).unwrap() {
            if let ReceiverEvent::BundleReceived(bundle) = event {
                stdout().write_all(&(bundle.len() as u32).to_be_bytes()).unwrap();
                stdout().write_all(&bundle).unwrap();
            }
        }
    }
}
