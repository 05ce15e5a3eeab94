//! Connected mode, by AX.25 or by a modem of its own kind, behind one seam: [`LinkLayer`].
//!
//! Nothing here touches a socket or a clock. Packets and the time go in; packets, events and
//! the next deadline come out. A station has one callsign, so a link is named by its peer.

pub mod agwpe;
mod carriage;
mod engine;
mod estimate;
mod layer;
mod packet;
mod settings;
pub mod vara;

pub use carriage::Carriage;
pub use engine::{Engine, Port};
pub use layer::{CloseReason, FrameSize, Host, LinkEvent, LinkLayer, LinkState, LinkStatus};
pub use packet::Packet;
pub use settings::{Ax25Version, LinkSettings};
