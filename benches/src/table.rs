//! Prints the lines of the Markdown table that `scripts/bench` heads.

/// What a figure is held to.
pub enum Goal {
    /// The product's figure over the baseline's is at most this.
    AtMost(f64),
    /// The product's figure over the baseline's is at least this.
    AtLeast(f64),
    /// The baseline's figure over the product's is at least this.
    TimesFaster(f64),
    /// The product's own figure is at most this.
    Limit(f64),
    None,
}

pub fn line(measure: &str, unit: &str, (ours, theirs): (f64, f64), goal: Goal) {
    let ratio = ours / theirs;
    let verdict = |met| if met { "met" } else { "**missed**" };
    let shown = match goal {
        Goal::TimesFaster(_) => format!("1/{:.0}", 1.0 / ratio),
        _ => format!("{ratio:.2}"),
    };
    let goal = match goal {
        Goal::AtMost(most) => format!("≤ {most}: {}", verdict(ratio <= most)),
        Goal::AtLeast(least) => format!("≥ {least}: {}", verdict(ratio >= least)),
        Goal::TimesFaster(times) => format!("≤ 1/{times}: {}", verdict(ratio * times <= 1.0)),
        Goal::Limit(most) => format!("≤ {most} {unit}: {}", verdict(ours <= most)),
        Goal::None => String::new(),
    };
    let (ours, theirs) = (rounded(ours), rounded(theirs));
    println!("| {measure} | {ours} {unit} | {theirs} {unit} | {shown} | {goal} |");
}

fn rounded(figure: f64) -> String {
    let decimals = [100.0, 10.0].iter().filter(|step| figure < **step).count();
    format!("{figure:.decimals$}")
}
