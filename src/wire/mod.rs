//! Codecs. No input makes any of them panic or keep more than one bounded frame.

pub mod frame;
pub mod xid;
