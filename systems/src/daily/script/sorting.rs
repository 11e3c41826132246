//! Sorting in scripts. Rhai's own drops a comparer's error or wrong answer, and leaves the array
//! unsorted; it does the same, or panics, on NaN.

use std::cmp::Ordering;

use rhai::{Array, Dynamic, Engine, EvalAltResult, FnPtr, FuncRegistration, NativeCallContext};

use super::faults::Mistake;

type Outcome<T> = Result<T, Box<EvalAltResult>>;

pub(super) fn register(engine: &mut Engine) {
    // An impure function is refused an array that cannot be changed.
    let in_place = |name| FuncRegistration::new(name).with_purity(false);
    for (sort, order) in [("sort", "order"), ("sort_by", "order_by")] {
        in_place(sort).register_into_engine(engine, sort_by);
        engine.register_fn(
            order,
            |call: NativeCallContext, mut array: Array, comparer: FnPtr| {
                sort_by(call, &mut array, comparer).map(|()| array)
            },
        );
    }
    for (sort, order, rising) in [("sort", "order", true), ("sort_desc", "order_desc", false)] {
        let in_order = move |array: &[Dynamic]| match rising {
            true => sorted(array, &natural_order),
            false => sorted(array, &|a, b| natural_order(b, a)),
        };
        in_place(sort).register_into_engine(engine, move |array: &mut Array| {
            in_order(array).map(|sorted| *array = sorted)
        });
        engine.register_fn(order, move |array: Array| in_order(&array));
    }
    in_place("dedup").register_into_engine(engine, dedup_by);
    // Rhai also takes a comparer's name in quotes.
    for (name, with) in [("sort", sort_by as WithComparer), ("dedup", dedup_by)] {
        in_place(name).register_into_engine(
            engine,
            move |call: NativeCallContext, array: &mut Array, comparer: &str| {
                with(call, array, FnPtr::new(comparer)?)
            },
        );
    }
}

type WithComparer = fn(NativeCallContext, &mut Array, FnPtr) -> Outcome<()>;

fn sort_by(call: NativeCallContext, array: &mut Array, comparer: FnPtr) -> Outcome<()> {
    *array = sorted(array, &|a, b| {
        let answer = comparer.call_raw(&call, None, [a.clone(), b.clone()])?;
        let sign = answer.as_int().map(|sign| sign.cmp(&0));
        let is_before = |before| match before {
            true => Ordering::Less,
            false => Ordering::Greater,
        };
        sign.or(answer.as_bool().map(is_before)).map_err(|kind| {
            let fix = "return -1, 0 or 1, as `sign(a - b)` does, or whether `a` comes first";
            wrong_answer(&comparer, kind, fix)
        })
    })?;
    Ok(())
}

fn dedup_by(call: NativeCallContext, array: &mut Array, comparer: FnPtr) -> Outcome<()> {
    let mut kept = Array::new();
    for item in array.iter() {
        let is_repeat = kept.last().map_or(Ok(false), |last| {
            let answer = comparer.call_raw(&call, None, [last.clone(), item.clone()])?;
            let fix = "return true or false";
            (answer.as_bool()).map_err(|kind| wrong_answer(&comparer, kind, fix))
        })?;
        kept.extend((!is_repeat).then(|| item.clone()));
    }
    *array = kept;
    Ok(())
}

fn wrong_answer(comparer: &FnPtr, kind: &str, fix: &str) -> Box<EvalAltResult> {
    let cause = format!("the comparer `{}` returned {kind}", comparer.fn_name());
    Mistake::new(cause, fix).into()
}

fn natural_order(a: &Dynamic, b: &Dynamic) -> Outcome<Ordering> {
    fn both<T: PartialOrd + Clone + Send + Sync + 'static>(
        pair: [&Dynamic; 2],
    ) -> Option<Ordering> {
        let [a, b] = pair.map(|it| it.clone().try_cast::<T>());
        a?.partial_cmp(&b?)
    }
    let kinds = [
        both::<f64>,
        both::<i64>,
        both::<rhai::ImmutableString>,
        both::<char>,
        both::<bool>,
        both::<()>,
    ];
    kinds.iter().find_map(|kind| kind([a, b])).ok_or_else(|| {
        let cause = format!("{a:?} and {b:?} cannot be put in order");
        Mistake::new(
            cause,
            "sort values of one type with no NaN, or give a comparer",
        )
        .into()
    })
}

/// A stable merge sort. The standard library's cannot stop at an error, and may panic on a
/// comparer that contradicts itself.
fn sorted(
    items: &[Dynamic],
    compare: &dyn Fn(&Dynamic, &Dynamic) -> Outcome<Ordering>,
) -> Outcome<Array> {
    if items.len() < 2 {
        return Ok(items.into());
    }
    let (left, right) = items.split_at(items.len() / 2);
    let mut left = sorted(left, compare)?.into_iter().peekable();
    let mut right = sorted(right, compare)?.into_iter().peekable();
    let mut merged = Array::with_capacity(items.len());
    while let (Some(earlier), Some(later)) = (left.peek(), right.peek()) {
        merged.extend(match compare(later, earlier)? {
            Ordering::Less => right.next(),
            _ => left.next(),
        });
    }
    merged.extend(left.chain(right));
    Ok(merged)
}
