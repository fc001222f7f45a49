"""The process that compiles formulas for `copmc.native`. Nothing else imports this package."""
