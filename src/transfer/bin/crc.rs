//! The CRC of #BIN#.
//!
//! It has XMODEM's polynomial, but the message is shifted in at the low end and no zeros follow
//! it. The usual CRC parameters cannot express that, so no crate computes it.

const POLYNOMIAL: u16 = 0x1021;

/// What shifting each possible top byte out of the register leaves behind.
const TABLE: [u16; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut register = (byte as u16) << 8;
        let mut bit = 0;
        while bit < 8 {
            register = register << 1 ^ if register & 0x8000 != 0 { POLYNOMIAL } else { 0 };
            bit += 1;
        }
        table[byte] = register;
        byte += 1;
    }
    table
};

/// Carries `crc`, which starts at 0, on over `bytes`.
pub fn update(crc: u16, bytes: &[u8]) -> u16 {
    bytes.iter().fold(crc, |crc, &byte| TABLE[usize::from(crc >> 8)] ^ (crc << 8 | u16::from(byte)))
}

#[cfg(test)]
mod tests {
    use super::update;

    #[test]
    fn it_gives_the_values_of_the_real_programs() {
        assert_eq!(update(0, b"123456789"), 48879);
        assert_eq!(update(0, &(0..=255).collect::<Vec<u8>>()), 13308);
        assert_eq!(update(update(0, b"12"), b"34"), 4993);
    }
}
