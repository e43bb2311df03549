//! Expected gains are the textbook magnitudes of each family, or tabulated poles.

use intake::{Problem, Source};
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::Design;

/// A design whose one block, `out`, has these `;`-separated settings from line 5 on.
fn parse(settings: &str) -> Result<Design, Problem> {
    let head = "clock = '1MHz'\ninputs = ['vin', 'aux']\noutputs = ['out']\n[block.out]\n";
    let from = if settings.contains("from") { "" } else { "\nfrom = 'vin'" };
    Design::parse(&Source::new(
        "design.toml",
        &format!("{head}{}{from}", settings.replace(';', "\n")),
    ))
}

fn gain(design: &Design, hertz: f64, input: usize) -> Complex64 {
    design.model().response(hertz, input)[design.blocks()[0].stages.end - 1]
}

/// Checks the gain against `ideal`, a function of the frequency over 10 kHz, down to −20 dB. Also
/// checks the error that is reported, and that no stage peaks above the output.
#[track_caller]
fn assert_follows(settings: &str, within_db: f64, ideal: impl Fn(f64) -> f64) {
    let design = parse(&format!("corner = '10kHz'; {settings}")).unwrap();
    let ratios = (-400..=200).map(|step| 10f64.powf(f64::from(step) / 200.0));
    let error = |x: f64| 20.0 * (gain(&design, 10e3 * x, 0).norm() / ideal(x)).log10().abs();
    let stated = [1e-6, 1.0, 1e6].map(&ideal).into_iter().fold(0.0, f64::max);
    let worst = ratios.filter(|&x| ideal(x) > 0.1 * stated).map(error).fold(0.0, f64::max);
    let reported = design.blocks()[0].error_db;
    assert!(worst < within_db, "{settings}: {worst} dB");
    // The two are taken at different frequencies, and the error grows fastest at the last of them.
    let least = 0.9 * worst - 0.01;
    assert!((least..within_db).contains(&reported), "{settings}: {reported}, not {worst} dB");
    let peaks = design.model().peak_gains(0);
    assert!(peaks.iter().all(|peak| *peak < 1.1 * peaks[peaks.len() - 1]), "{settings}: {peaks:?}");
}

fn butterworth(order: i32, x: f64) -> f64 {
    1.0 / (1.0 + x.powi(2 * order)).sqrt()
}

/// With a gain of 1 at DC.
fn chebyshev(order: i32, ripple_db: f64, x: f64) -> f64 {
    let polynomial = |x: f64| (Complex64::from(x).acos() * f64::from(order)).cos().re;
    let power = |x| 1.0 + (10f64.powf(ripple_db / 10.0) - 1.0) * polynomial(x).powi(2);
    (power(0.0) / power(x)).sqrt()
}

#[test]
fn single_sections_have_their_corner_q_and_gain() {
    let poles = |q: f64, x: f64| Complex64::new(1.0 - x * x, x / q).norm();
    assert_follows("kind = 'low-pass'; order = 1; gain = 3", 0.2, |x| 3.0 * butterworth(1, x));
    assert_follows("kind = 'high-pass'; order = 1", 0.05, |x| butterworth(1, 1.0 / x));
    for q in [0.3, 0.707, 2.0, 8.0] {
        assert_follows(&format!("kind = 'low-pass'; q = {q}"), 0.15, |x| 1.0 / poles(q, x));
        assert_follows(&format!("kind = 'high-pass'; q = {q}"), 0.15, |x| x * x / poles(q, x));
        assert_follows(&format!("kind = 'notch'; q = {q}"), 0.2, |x| {
            (1.0 - x * x).abs() / poles(q, x)
        });
        for sign in ["", "-"] {
            let settings = format!("kind = 'band-pass'; q = {q}; gain = {sign}2");
            assert_follows(&settings, 0.2, |x| 2.0 * x / q / poles(q, x));
        }
    }
}

#[test]
fn cascades_have_the_response_of_their_family() {
    for order in 3..=8 {
        let [low, high] =
            ["low", "high"].map(|band| format!("kind = '{band}-pass'; order = {order}"));
        assert_follows(&low, 0.15, |x| butterworth(order, x));
        assert_follows(&high, 0.15, |x| butterworth(order, 1.0 / x));
        let rippled = format!("{low}; family = 'chebyshev'; ripple = '0.5dB'");
        assert_follows(&rippled, 0.3, |x| chebyshev(order, 0.5, x));
    }
    let detuning = |x: f64| 3.0 * (x - 1.0 / x);
    assert_follows("kind = 'band-pass'; order = 6; q = 3", 0.3, |x| butterworth(3, detuning(x)));
    assert_follows("kind = 'notch'; order = 4; q = 3", 0.3, |x| butterworth(2, 1.0 / detuning(x)));
}

#[test]
fn bessel_filters_follow_their_polynomials() {
    // Each polynomial loses 3 dB at the tabulated frequency.
    for (coefficients, corner) in [
        (&[1.0, 6.0, 15.0, 15.0][..], 1.75567),
        (&[1.0, 10.0, 45.0, 105.0, 105.0], 2.11392),
        (&[1.0, 21.0, 210.0, 1260.0, 4725.0, 10395.0, 10395.0], 2.70340),
    ] {
        let order = coefficients.len() - 1;
        let at = |s: Complex64| coefficients.iter().fold(Complex64::ZERO, |sum, c| sum * s + c);
        let ideal = |x: f64| coefficients[order] / at(Complex64::I * corner * x).norm();
        assert_follows(
            &format!("kind = 'low-pass'; family = 'Bessel'; order = {order}"),
            0.15,
            ideal,
        );
    }
    for order in 1..=12 {
        let settings =
            format!("kind = 'low-pass'; family = 'bessel'; corner = 1e4; order = {order}");
        let design = parse(&settings).unwrap();
        assert_eq!(design.blocks()[0].stages.len(), order);
        assert!((gain(&design, 10e3, 0).norm_sqr() - 0.5).abs() < 0.01, "{order}");
    }
}

#[test]
fn a_stated_sign_is_kept() {
    for (kind, hertz) in
        [("low-pass", 10.0), ("high-pass", 4e5), ("band-pass", 1e4), ("notch", 10.0)]
    {
        let q = if kind.starts_with(['b', 'n']) { "q = 2" } else { "" };
        for (order, wanted) in [(2, 2.0), (2, -2.0), (4, 0.5), (4, -0.5)] {
            let settings =
                format!("kind = '{kind}'; corner = 1e4; order = {order}; gain = {wanted}; {q}");
            let design = parse(&settings).unwrap();
            assert!((gain(&design, hertz, 0).re / wanted - 1.0).abs() < 0.05, "{settings}");
            assert_eq!(design.blocks()[0].inverts, wanted < 0.0);
        }
    }
}

#[test]
fn low_corners_and_narrow_bands_are_within_reach() {
    let low = parse("kind = 'low-pass'; corner = '1kHz'; order = 4").unwrap();
    for x in [0.1, 0.7, 1.0, 1.5] {
        assert!((gain(&low, 1e3 * x, 0).norm() / butterworth(4, x) - 1.0).abs() < 0.02, "{x}");
    }
    for (sign, stages, wanted) in [("", 2, -1.0), ("gain = 1", 3, 1.0)] {
        let narrow = parse(&format!("kind = 'band-pass'; corner = 1e4; q = 50; {sign}")).unwrap();
        assert_eq!(narrow.blocks()[0].stages.len(), stages);
        assert!((gain(&narrow, 10e3, 0).re / wanted - 1.0).abs() < 0.02);
        assert!((gain(&narrow, 10.1e3, 0).norm_sqr() - 0.5).abs() < 0.03);
    }
}

#[test]
fn sums_and_integrators_weigh_each_input() {
    let sum = parse("kind = 'sum'; from = { vin = 1, aux = -0.35 }; gain = '6.0206dB'").unwrap();
    assert!((gain(&sum, 0.0, 0) - 2.0).norm() < 2e-3 && (gain(&sum, 0.0, 1) + 0.7).norm() < 2e-3);
    let integrator = parse("kind = 'integrator'; from = ['vin', 'aux']; corner = '5kHz'").unwrap();
    assert!((gain(&integrator, 500.0, 1) + 10.0 * Complex64::I).norm() < 0.05);
}

#[test]
fn blocks_and_stages_feed_one_another() {
    let more = "[block.half]; kind = 'gain'; gain = 0.5; from = 'x';\
                [amp.x]; I = { resistor = 3, from = 'vin' }; F = { resistor = 1, from = 'x' }";
    let design = parse(&format!("kind = 'gain'; gain = 4; from = 'HALF'; {more}")).unwrap();
    assert!((gain(&design, 0.0, 0) + 6.0).norm() < 1e-9);
}

#[test]
fn errors_point_at_their_line() {
    for (settings, line, words) in [
        ("kind = 'lo-pass'", 5, "did you mean `low-pass`?"),
        ("kind = 'gain'", 4, "no `gain`"),
        ("kind = 'gain'; gain = 0", 6, "not a gain"),
        ("kind = 'gain'; gain = 40", 4, "settles up to 18.7"),
        ("kind = 'gain'; gain = 0.001", 4, "between two blocks"),
        ("kind = 'gain'; gain = 2; q = 1", 7, "takes no `q`"),
        ("kind = 'sum'; from = []", 6, "1 to 6"),
        ("kind = 'sum'; from = ['vin', 'auks']", 6, "did you mean `aux`?"),
        ("kind = 'notch'; corner = 1e4", 4, "no `q`"),
        ("kind = 'notch'; corner = 1e4; q = 1; order = 3", 8, "even"),
        ("kind = 'low-pass'; corner = '300kHz'", 6, "200 kHz"),
        ("kind = 'low-pass'; corner = '50Hz'", 4, "a clock near 2.5 kHz"),
        ("kind = 'low-pass'; corner = 1e4; order = 13", 7, "1 to 12"),
        ("kind = 'low-pass'; corner = 1e4; order = 4; q = 2", 8, "remove `q`"),
        ("kind = 'low-pass'; corner = 1e4; family = 'chebyshev'", 4, "no `ripple`"),
        ("kind = 'low-pass'; corner = 1e4; ripple = '1dB'", 7, "no ripple"),
        ("kind = 'low-pass'; corner = 1e4; max-error = '0.0001dB'", 4, "from its ideal"),
        ("kind = 'low-pass'; corner = 1e4; from = ['vin', 'aux']", 7, "one input"),
        ("kind = 'low-pass'; corner = 1e4; from = 'vin'; [amp.out-1]", 4, "`out-1` is taken"),
    ] {
        let problem = parse(settings).unwrap_err();
        assert!(problem.to_string().contains(words), "{settings}: {problem}");
        assert_eq!(problem.line(), Some(line), "{problem}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn any_filter_has_its_gain_or_is_refused_by_line(
        band in 0..4usize, corner in 0.0..5.4f64, q in -1.4..2.4f64, level in -65.0..65.0f64,
    ) {
        let kind = ["low-pass", "high-pass", "band-pass", "notch"][band];
        let (corner, q, level) = (10f64.powf(corner), 10f64.powf(q), level * level.abs() / 65.0);
        match parse(&format!("kind = '{kind}'; corner = {corner}; q = {q}; gain = '{level}dB'")) {
            Ok(design) => {
                let (hertz, ideal) = [(0.0, 1.0), (corner, q), (corner, 1.0), (0.0, 1.0)][band];
                let error = 20.0 * (gain(&design, hertz, 0).norm() / ideal).log10() - level;
                prop_assert!(ideal < 0.1 || error.abs() < design.blocks()[0].error_db + 0.01);
            }
            Err(problem) => prop_assert!(problem.line().is_some()),
        }
    }
}

#[test]
fn the_peak_of_a_narrow_band_pass_is_its_gain_wherever_it_lies() {
    for corner in ["9.976kHz", "10.1kHz", "10.27kHz"] {
        let design = parse(&format!("kind = 'band-pass'; corner = '{corner}'; q = 50; gain = -4"));
        let peaks = design.unwrap().model().peak_gains(0);
        assert!((peaks[peaks.len() - 1] / 4.0 - 1.0).abs() < 0.05, "{corner}: {peaks:?}");
    }
}
