//! Recorded signals, from WAV files and from the CSV files of oscilloscopes and spreadsheets.

use std::ops::Range;
use std::path::Path;

use hound::{SampleFormat, WavReader};
use intake::{Problem, Source};

const LARGEST_FILE: u64 = 32 << 20;

/// Voltages at rising times, joined by straight lines.
#[derive(Debug, Clone, PartialEq)]
pub struct Recording {
    times: Times,
    volts: Vec<f32>,
}

#[derive(Debug, Clone, PartialEq)]
enum Times {
    /// Samples a second.
    Even(f64),
    /// Seconds from the first sample.
    Listed(Vec<f64>),
}

impl Recording {
    /// Reads the first channel of a WAV file, whose `full_scale` is in volts, or the first two
    /// columns of a CSV file: time and voltage.
    pub fn read(path: &Path, full_scale: f64) -> Result<Self, Problem> {
        let bytes = intake::read_bytes(path, LARGEST_FILE)?;
        let is_wav = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("wav"));
        let recording = if is_wav || bytes.starts_with(b"RIFF") {
            from_wav(&bytes, full_scale as f32).map_err(|error| {
                Problem::new(format!("is not a WAV file that can be read: {error}"))
                    .cure("save it as 16-bit, 24-bit or floating-point PCM")
                    .in_file(path.display())
            })?
        } else {
            from_table(&Source::decode(path.display().to_string(), &bytes)?)?
        };
        if recording.volts.len() < 2 {
            return Err(Problem::new("holds fewer than two samples")
                .cure("a CSV recording has a time in seconds and a voltage on each line")
                .in_file(path.display()));
        }
        Ok(recording)
    }

    /// The voltage at a time in seconds. After the last sample comes the first again.
    pub fn at(&self, time: f64) -> f64 {
        let count = self.volts.len();
        let (index, share) = match &self.times {
            Times::Even(rate) => {
                let place = (time * rate).rem_euclid(count as f64);
                (place as usize % count, place.fract())
            }
            Times::Listed(times) => {
                let length = times[count - 1] * count as f64 / (count - 1) as f64;
                let time = time.rem_euclid(length);
                let index = times.partition_point(|&start| start <= time).saturating_sub(1);
                let end = times.get(index + 1).copied().unwrap_or(length);
                (index, (time - times[index]) / (end - times[index]))
            }
        };
        let (from, to) = (self.volts[index], self.volts[(index + 1) % count]);
        f64::from(from) + f64::from(to - from) * share
    }
}

fn from_wav(bytes: &[u8], full_scale: f32) -> Result<Recording, hound::Error> {
    let reader = WavReader::new(bytes)?;
    let spec = reader.spec();
    let channels = usize::from(spec.channels).max(1);
    let volts: Vec<f32> = match spec.sample_format {
        SampleFormat::Float => {
            let samples = reader.into_samples::<f32>().step_by(channels);
            samples.map(|sample| Ok(sample? * full_scale)).collect::<hound::Result<_>>()?
        }
        SampleFormat::Int => {
            let step = full_scale / 2f32.powi(i32::from(spec.bits_per_sample) - 1);
            let samples = reader.into_samples::<i32>().step_by(channels);
            samples.map(|sample| Ok(sample? as f32 * step)).collect::<hound::Result<_>>()?
        }
    };
    if spec.sample_rate == 0 || volts.iter().any(|volts| !volts.is_finite()) {
        return Err(hound::Error::FormatError("its rate or its samples are not numbers"));
    }
    Ok(Recording { times: Times::Even(spec.sample_rate.into()), volts })
}

fn from_table(source: &Source) -> Result<Recording, Problem> {
    let text = source.text();
    let delimiter = delimiter(text);
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .comment(Some(b'#'))
        .from_reader(text.as_bytes());
    let (mut times, mut volts, mut scales) = (Vec::new(), Vec::new(), [1.0; 2]);
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record).unwrap_or(false) {
        let cells: Vec<&str> = record.iter().map(str::trim).skip_while(|c| c.is_empty()).collect();
        let line = || line_at(text, record.position().map_or(0, |at| at.byte() as usize));
        let number = |column: usize| {
            let cell = cells.get(column)?.replace(',', ".").replace('−', "-");
            cell.parse::<f64>().ok().filter(|value| value.abs() < 1e30)
        };
        match (number(0), number(1)) {
            (Some(time), Some(value)) => {
                if times.last().is_some_and(|&last| time * scales[0] <= last) {
                    return Err(source
                        .problem(line(), "this time is no later than the one before")
                        .cure(
                            "put the time first, rising, with enough digits to tell rows apart",
                        ));
                }
                times.push(time * scales[0]);
                volts.push((value * scales[1]) as f32);
            }
            _ if cells.is_empty() => {}
            (None, _) if times.is_empty() => {
                for (scale, heading) in scales.iter_mut().zip(&cells) {
                    *scale = unit_scale(heading).unwrap_or(*scale);
                }
            }
            _ => {
                return Err(source
                    .problem(line(), "this line is not a time and a voltage")
                    .cure("give each line two numbers: seconds, then volts"));
            }
        }
    }
    let start = times.first().copied().unwrap_or_default();
    Ok(Recording { times: Times::Listed(times.iter().map(|time| time - start).collect()), volts })
}

/// The separator of the last line of numbers. A comma beside another separator is a decimal mark.
fn delimiter(text: &str) -> u8 {
    let is_data = |line: &&str| {
        line.trim_start_matches(['"', '\'', '-', '+', '.', ' ', ',', ';', '\t'])
            .starts_with(|first: char| first.is_ascii_digit())
    };
    let line = text.lines().rev().find(is_data).unwrap_or_default();
    b";\t|, ".iter().copied().find(|byte| line.as_bytes().contains(byte)).unwrap_or(b',')
}

/// The scale that a heading such as `Time (ms)` or `CH1 [mV]` gives its column.
fn unit_scale(heading: &str) -> Option<f64> {
    let heading = heading.to_lowercase();
    match heading.split(|c: char| !c.is_alphabetic()).rfind(|word| !word.is_empty())? {
        "ms" | "mv" => Some(1e-3),
        "us" | "µs" | "μs" | "uv" | "µv" | "μv" => Some(1e-6),
        "ns" => Some(1e-9),
        _ => None,
    }
}

fn line_at(text: &str, start: usize) -> Range<usize> {
    let blank = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
    start + blank..text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Result<Recording, Problem> {
        from_table(&Source::new("take.csv", text))
    }

    #[test]
    fn every_dialect_reads_alike() {
        for text in [
            "time,v\n0,0\n0.001,1.5\n0.002,0\n",
            "Scope export\r\n\r\nZeit;Spannung\r\n0;0\r\n0,001;1,5\r\n0,002;0\r\n;\r\n",
            "Time (ms)\tCH1 [mV]\n-1\t0\n0\t1500\n1\t0\n",
            "\"0\",\"0\"\n\"0,001\",\"1,5\"\n\"0,002\",\"0\"",
        ] {
            let recording = table(text).unwrap();
            assert!((recording.at(0.5e-3) - 0.75).abs() < 1e-6, "{text}");
            assert!((recording.at(4e-3) - 1.5).abs() < 1e-6, "{text} loops");
        }
    }

    #[test]
    fn a_bad_row_is_named() {
        assert_eq!(table("0,0\n1,1\n\n2,oops\n").unwrap_err().line(), Some(4));
        assert_eq!(table("0,0\n1,1\n1,2\n").unwrap_err().line(), Some(3));
    }

    #[test]
    fn a_wav_file_gives_its_first_channel() {
        let file = tempfile::Builder::new().suffix(".wav").tempfile().unwrap();
        let sample_format = SampleFormat::Int;
        let spec =
            hound::WavSpec { channels: 2, sample_rate: 1000, bits_per_sample: 24, sample_format };
        let mut writer = hound::WavWriter::create(&file, spec).unwrap();
        [0, 7, 1 << 22, 7].into_iter().for_each(|sample| writer.write_sample(sample).unwrap());
        writer.finalize().unwrap();
        assert_eq!(Recording::read(file.path(), 3.0).unwrap().at(1e-3), 1.5);
    }
}
