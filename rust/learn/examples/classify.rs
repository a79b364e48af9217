//! Trains a forest and boosted trees on simulated points, saves them, and tests them on others.

use apneakit_learn::{
    BoostingParams, Classifier, ForestParams, Job, Matrix, TrainingSet, TreeEnsemble,
};

/// Points spread evenly over a square, and whether each lies in a circle that fills half of it.
fn points(numbers: std::ops::Range<u32>) -> (Vec<f32>, Vec<u32>) {
    let point = |n: u32| [0.754_877_666, 0.569_840_291].map(|step| (f64::from(n) * step).fract());
    let values: Vec<f32> = numbers.flat_map(point).map(|it| it as f32 - 0.5).collect();
    let inside = |point: &[f32]| u32::from(point[0].hypot(point[1]) < 0.4);
    let labels = values.chunks(2).map(inside).collect();
    (values, labels)
}

fn main() -> apneakit_learn::Result<()> {
    let (values, labels) = points(0..2000);
    let data = TrainingSet::new(Matrix::new(&values, 2)?, &labels, 2, None)?;
    let job = Job::default();
    let forest = ForestParams::default().train(&data, &job)?.model;
    let boosted = BoostingParams::default().train(&data, None, &job)?.model;

    let (new_values, truth) = points(2000..3000);
    for (name, model) in [("forest", forest), ("boosting", boosted)] {
        let bytes = model.to_bytes();
        let loaded = TreeEnsemble::from_bytes(&bytes)?;
        let classes = loaded.predict_classes(Matrix::new(&new_values, 2)?)?;
        let right = classes.iter().zip(&truth).filter(|(a, b)| a == b).count();
        println!("{name}: {right} of 1000 right, {} bytes", bytes.len());
    }
    Ok(())
}
