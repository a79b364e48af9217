//! Which kernels run.

use std::fmt;

use crate::error::{Error, Result};

/// A set of kernels. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Isa {
    /// The plain kernels of [`crate::reference`].
    Reference,
    /// The tuned kernels in plain Rust, for any processor.
    Portable,
    /// AVX2 with FMA.
    Avx2,
    /// The same with the 256-bit dot product of bytes.
    AvxVnni,
    /// AVX-512 F, BW, DQ and VL.
    Avx512,
    /// The same with the dot product of bytes.
    Avx512Vnni,
}

impl Isa {
    /// Every set that this processor runs, from the slowest to the fastest.
    pub fn available() -> Vec<Self> {
        use Isa::*;
        let all = [Reference, Portable, Avx2, AvxVnni, Avx512, Avx512Vnni];
        all.into_iter().filter(|isa| isa.is_available()).collect()
    }

    /// The fastest available set that the environment variable `APNEAKIT_ISA` allows.
    pub fn detect() -> Result<Self> {
        let cap = match std::env::var("APNEAKIT_ISA").unwrap_or_default().as_str() {
            "reference" => Self::Reference,
            "portable" => Self::Portable,
            "avx2" => Self::Avx2,
            "avx512" | "" => Self::Avx512Vnni,
            other => {
                return Err(Error::Input(format!(
                    "APNEAKIT_ISA must be reference, portable, avx2 or avx512, not {other:?}"
                )));
            }
        };
        Ok(Self::available()
            .into_iter()
            .rfind(|&isa| isa <= cap)
            .unwrap_or(Self::Reference))
    }

    /// Whether this processor runs it.
    pub fn is_available(self) -> bool {
        #[cfg(target_arch = "x86_64")]
        use std::arch::is_x86_feature_detected as has;
        match self {
            Self::Reference | Self::Portable => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => has!("avx2") && has!("fma"),
            #[cfg(target_arch = "x86_64")]
            Self::AvxVnni => Self::Avx2.is_available() && has!("avxvnni"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => {
                has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl")
            }
            #[cfg(target_arch = "x86_64")]
            Self::Avx512Vnni => Self::Avx512.is_available() && has!("avx512vnni"),
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        }
    }
}

impl fmt::Display for Isa {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Reference => "reference",
            Self::Portable => "portable",
            Self::Avx2 => "AVX2",
            Self::AvxVnni => "AVX-VNNI",
            Self::Avx512 => "AVX-512",
            Self::Avx512Vnni => "AVX-512 VNNI",
        })
    }
}
