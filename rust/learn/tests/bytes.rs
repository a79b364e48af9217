//! The byte form: exact round trips, and no panic whatever the bytes.

use apneakit_learn::{
    AnyModel, BoostingParams, Classifier, Error, ForestParams, Job, Kernel, KnnParams,
    LogisticParams, Matrix, SvmParams, TrainingSet,
};

fn features() -> Vec<f32> {
    (0..120)
        .map(|at| ((at * 37) % 23) as f32 / 23.0 + (at / 2 % 3) as f32)
        .collect()
}

fn models() -> Vec<AnyModel> {
    let (values, job) = (features(), Job::default());
    let labels: Vec<u32> = (0..60).map(|row| row % 3).collect();
    let data = TrainingSet::new(Matrix::new(&values, 2).unwrap(), &labels, 3, None).unwrap();
    let forest = ForestParams {
        n_estimators: 2,
        ..Default::default()
    };
    let boosting = BoostingParams {
        n_estimators: 2,
        ..Default::default()
    };
    let kernel = Kernel::Polynomial {
        degree: 2,
        coef0: 1.0,
    };
    let svm = SvmParams {
        kernel,
        probability: true,
        ..Default::default()
    };
    vec![
        AnyModel::Trees(forest.train(&data, &job).unwrap().model),
        AnyModel::Trees(boosting.train(&data, None, &job).unwrap().model),
        AnyModel::Knn(
            KnnParams {
                p: f32::INFINITY,
                ..Default::default()
            }
            .train(&data)
            .unwrap(),
        ),
        AnyModel::Svm(svm.train(&data, &job).unwrap().model),
        AnyModel::Logistic(LogisticParams::default().train(&data, &job).unwrap().0),
    ]
}

fn with_checksum(content: &[u8]) -> Vec<u8> {
    [content, &crc32fast::hash(content).to_le_bytes()].concat()
}

#[test]
fn every_model_comes_back_equal() {
    for model in models() {
        assert_eq!(
            AnyModel::from_bytes(&model.classifier().to_bytes()).unwrap(),
            model
        );
    }
}

#[test]
fn every_cut_and_every_changed_byte_is_refused() {
    for bytes in models()
        .iter()
        .map(AnyModel::classifier)
        .map(Classifier::to_bytes)
    {
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 0x10;
            let resealed = with_checksum(&bytes[..at.min(bytes.len() - 5)]);
            for damaged in [&bytes[..at], &changed, &resealed] {
                assert!(matches!(
                    AnyModel::from_bytes(damaged),
                    Err(Error::Damaged(_))
                ));
            }
        }
    }
}

#[test]
fn damage_under_a_matching_checksum_never_panics() {
    let values = features();
    let mut refused = 0;
    for bytes in models()
        .iter()
        .map(AnyModel::classifier)
        .map(Classifier::to_bytes)
    {
        for (at, byte) in
            (0..bytes.len() - 4).flat_map(|at| [0, 1, 0x7f, 0xff].map(|byte| (at, byte)))
        {
            let mut content = bytes[..bytes.len() - 4].to_vec();
            content[at] = byte;
            let x = Matrix::new(&values[..40], 2).unwrap();
            let outcome = AnyModel::from_bytes(&with_checksum(&content))
                .and_then(|model| model.classifier().predict_proba(x));
            refused += usize::from(outcome.is_err());
        }
    }
    assert!(refused > 100);
}

#[test]
fn a_later_version_asks_for_an_upgrade() {
    let mut content = models()[0].classifier().to_bytes();
    content.truncate(content.len() - 4);
    content[4] = 2;
    assert!(matches!(
        AnyModel::from_bytes(&with_checksum(&content)),
        Err(Error::Version(2))
    ));
}
