//! What a station's entry says about single protocols.

/// What we offer in B Plus. What is not set follows from the bit rate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BPlusSettings {
    /// How many packets may follow one that is not yet acknowledged.
    pub window: Option<u8>,
    pub block: Option<usize>,
    /// The best check method, by its number in the protocol.
    pub check: u8,
    pub quoting: Quoting,
    pub relaxed: Option<bool>,
}

impl Default for BPlusSettings {
    fn default() -> Self {
        Self { window: None, block: None, check: 3, quoting: Quoting::Usual, relaxed: None }
    }
}

/// The bytes that B Plus keeps off the line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    /// The six that the protocol itself and flow control use.
    Minimal,
    /// The nine that CompuServe's hosts asked for.
    Usual,
    /// 00-1F.
    Controls,
    /// 00-1F and 80-9F.
    All,
}
