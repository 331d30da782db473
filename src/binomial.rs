//! Binomial coefficients and tails, in logarithms.
//!
//! Terms use Loader's saddle-point form, which avoids the difference of huge log-factorials that
//! costs five digits at K = 1e10.

use std::f64::consts::{LN_2, TAU};

/// A falling series stops once a term is below this share of its sum.
const NEGLIGIBLE: f64 = 1e-18;

/// ln n! less Stirling's approximation of it.
fn stirling_error(n: f64) -> f64 {
    if n < 16.0 {
        return libm::lgamma(n + 1.0) - (n + 0.5) * n.ln() + n - 0.5 * TAU.ln();
    }
    let square = n * n;
    (1.0 / 12.0
        - (1.0 / 360.0 - (1.0 / 1260.0 - (1.0 / 1680.0 - 1.0 / 1188.0 / square) / square) / square)
            / square)
        / n
}

/// ln C(n, k) less its leading part, k ln(n/k) + (n − k) ln(n/(n − k)).
fn ln_choose_rest(n: f64, k: f64) -> f64 {
    stirling_error(n)
        - stirling_error(k)
        - stirling_error(n - k)
        - 0.5 * (TAU * k * ((n - k) / n)).ln()
}

/// ln C(n, k).
pub fn ln_choose(n: f64, k: f64) -> f64 {
    if k > n {
        return f64::NEG_INFINITY;
    }
    let k = k.min(n - k);
    if k <= 0.0 {
        0.0
    } else {
        k * (n / k).ln() - (n - k) * (-k / n).ln_1p() + ln_choose_rest(n, k)
    }
}

/// ln of C(n, k) p^k (1 − p)^(n − k).
pub fn ln_term(n: f64, k: f64, p: f64) -> f64 {
    if k == 0.0 {
        return n * (-p).ln_1p();
    }
    if k == n {
        return n * p.ln();
    }
    let excess = n * p - k;
    let first = if excess.abs() < 0.5 * k {
        (excess / k).ln_1p()
    } else {
        (n * p / k).ln()
    };
    let second = if excess.abs() < 0.5 * (n - k) {
        (-excess / (n - k)).ln_1p()
    } else {
        (n * (1.0 - p) / (n - k)).ln()
    };
    k * first + (n - k) * second + ln_choose_rest(n, k)
}

/// 1 + r(0) + r(0) r(1) + ..., for at most `count` ratios that fall and start at or below one.
fn falling_series(count: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let mut term = 1.0;
    let mut sum = 1.0;
    let mut i = 0.0;
    while i < count && term > NEGLIGIBLE * sum {
        term *= ratio(i);
        sum += term;
        i += 1.0;
    }
    sum
}

/// ln of the probability of at most k successes in n trials.
pub fn ln_at_most(n: f64, k: f64, p: f64) -> f64 {
    if k >= n || p <= 0.0 {
        return 0.0;
    }
    if p >= 1.0 {
        return f64::NEG_INFINITY;
    }
    let odds = p / (1.0 - p);
    if k <= (n + 1.0) * p {
        return ln_term(n, k, p) + falling_series(k, |i| (k - i) / ((n - k + i + 1.0) * odds)).ln();
    }
    let above = ln_term(n, k + 1.0, p).exp()
        * falling_series(n - k - 1.0, |i| (n - k - 1.0 - i) * odds / (k + 2.0 + i));
    (-above).ln_1p()
}

/// ln of Σ_{i ≤ k} C(n, i).
pub fn ln_subsets(n: f64, k: f64) -> f64 {
    if 2.0 * k >= n {
        n * LN_2 + ln_at_most(n, k, 0.5)
    } else {
        ln_choose(n, k) + falling_series(k, |i| (k - i) / (n - k + i + 1.0)).ln()
    }
}
