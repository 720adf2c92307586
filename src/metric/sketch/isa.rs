//! Chooses an instruction set at run time, so that one binary is fast on every CPU.
#![allow(unsafe_code, reason = "calling code that was compiled for a detected instruction set")]

use std::sync::LazyLock;

use super::LANES;
#[cfg(target_arch = "aarch64")]
use super::neon;

/// An instruction set that this CPU has. Only detection makes a value, so its instructions are safe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Isa(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
    /// NEON with the dot-product instructions.
    #[cfg(target_arch = "aarch64")]
    Dotprod,
}

impl Isa {
    /// The best instruction set, or the one that `METRICDB_KERNELS` names if this CPU has it.
    #[inline]
    pub(crate) fn chosen() -> Self {
        static CHOSEN: LazyLock<Isa> = LazyLock::new(|| {
            let wanted = std::env::var("METRICDB_KERNELS").unwrap_or_default();
            let available = Isa::available();
            let named = available.iter().find(|isa| isa.name() == wanted);
            *named.or(available.last()).unwrap_or(&Isa(Level::Portable))
        });
        *CHOSEN
    }

    /// All instruction sets that this CPU has, the best last.
    pub(crate) fn available() -> Vec<Self> {
        let portable = std::iter::once(Level::Portable);
        #[cfg(target_arch = "x86_64")]
        let portable = portable.chain(x86::detect());
        #[cfg(target_arch = "aarch64")]
        let portable = portable.chain(neon::detect());
        portable.map(Self).collect()
    }

    pub(crate) fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "aarch64")]
            Level::Neon => "neon",
            #[cfg(target_arch = "aarch64")]
            Level::Dotprod => "dotprod",
        }
    }

    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    pub(super) fn level(self) -> Level {
        self.0
    }

    /// Runs `work` compiled for this instruction set. Only what is inlined into it gains, so mark
    /// the closure and its callees `#[inline(always)]`. Floating-point results do not change.
    #[inline]
    pub(crate) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            Level::Portable => work(),
            // SAFETY: an `Isa` is only made for a level whose features were detected.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { x86::with_avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { x86::with_avx512(work) },
            // All code for 64-bit ARM is compiled for NEON.
            #[cfg(target_arch = "aarch64")]
            Level::Neon => work(),
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Level::Dotprod => unsafe { neon::with_dotprod(work) },
        }
    }

    /// On ARM, fails unless `work` runs a kernel for this instruction set. Equal answers alone
    /// would not show a kernel that is never reached.
    #[cfg(test)]
    pub(super) fn assert_used_by<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "aarch64")]
        neon::LAST_RUN.set(Level::Portable);
        let result = work();
        #[cfg(target_arch = "aarch64")]
        assert_eq!(neon::LAST_RUN.get(), self.0);
        result
    }
}

/// [`Isa::run`] on the chosen instruction set.
#[inline]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    Isa::chosen().run(work)
}

/// One bit for each negative lane, where all are 0 or -1. Compilers do not find these instructions
/// by themselves.
#[inline(always)]
pub(super) fn sign_bits(lanes: [i32; LANES]) -> u32 {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{__m128i, _mm_movemask_epi8, _mm_packs_epi16, _mm_packs_epi32};
        let [a, b, c, d]: [__m128i; 4] = bytemuck::cast(lanes);
        // SAFETY: every x86-64 CPU has SSE2.
        unsafe {
            _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(a, b), _mm_packs_epi32(c, d))) as u32
        }
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    {
        use std::arch::aarch64::*;
        let [a, b, c, d]: [uint16x8_t; 4] = bytemuck::cast(lanes);
        let places: uint16x8_t = bytemuck::cast([1_u16, 2, 4, 8, 16, 32, 64, 128]);
        // SAFETY: every 64-bit ARM CPU that runs the standard library has NEON.
        unsafe {
            let low = vandq_u16(vuzp1q_u16(a, b), places);
            vaddvq_u16(vbslq_u16(vshlq_n_u16::<8>(places), vuzp1q_u16(c, d), low)).into()
        }
    }
    #[cfg(not(any(
        target_arch = "x86_64",
        all(target_arch = "aarch64", target_endian = "little")
    )))]
    lanes.iter().enumerate().fold(0, |bits, (lane, value)| bits | (*value as u32 >> 31) << lane)
}

#[cfg(target_arch = "x86_64")]
pub(super) mod x86 {
    use std::arch::is_x86_feature_detected as has;

    use super::Level;

    pub(super) fn detect() -> impl Iterator<Item = Level> {
        let avx2 = has!("avx2") && has!("popcnt") && has!("bmi1") && has!("bmi2") && has!("fma");
        let avx512 = avx2
            && has!("avx512f")
            && has!("avx512bw")
            && has!("avx512vl")
            && has!("avx512vnni")
            && has!("avx512vpopcntdq");
        [avx2.then_some(Level::Avx2), avx512.then_some(Level::Avx512)].into_iter().flatten()
    }

    #[target_feature(enable = "avx2,popcnt,bmi1,bmi2,fma")]
    pub(in crate::metric::sketch) fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[target_feature(enable = "avx2,popcnt,bmi1,bmi2,fma")]
    #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vnni,avx512vpopcntdq")]
    pub(in crate::metric::sketch) fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
}
