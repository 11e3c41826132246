//! The properties that scripts can read, listed as they are registered so that `check` knows them.

use std::any::TypeId;
use std::cell::RefCell;

use rhai::Engine;

use super::language::{ENGINE, Program};
use super::views::{FirmView, MarketsView};

thread_local! {
    /// Those of this thread's engine.
    static REGISTERED: RefCell<Vec<(TypeId, &'static str)>> = const { RefCell::new(Vec::new()) };
}

/// Use it in place of [`Engine::register_get`].
pub(super) trait Register {
    fn property<T: Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(
        &mut self,
        name: &'static str,
        get: impl Fn(&mut T) -> V + Send + Sync + 'static,
    ) -> &mut Self;
}

impl Register for Engine {
    fn property<T: Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(
        &mut self,
        name: &'static str,
        get: impl Fn(&mut T) -> V + Send + Sync + 'static,
    ) -> &mut Self {
        REGISTERED.with_borrow_mut(|all| all.push((TypeId::of::<T>(), name)));
        self.register_get(name, get)
    }
}

impl Program {
    /// The properties of a function's first argument, the firm, and of its second, the markets.
    pub fn properties() -> [Vec<&'static str>; 2] {
        let all = ENGINE.with(|_| REGISTERED.with_borrow(Clone::clone));
        [TypeId::of::<FirmView>(), TypeId::of::<MarketsView>()].map(|view| {
            all.iter()
                .filter(|it| it.0 == view)
                .map(|it| it.1)
                .collect()
        })
    }
}
