//! Codecs. No input makes any of them panic or keep more than one bounded frame.

pub mod address;
pub mod agwpe;
pub mod airtime;
pub mod axudp;
pub mod frame;
pub mod kiss;
pub mod radio;
pub mod vara;
pub mod xid;
